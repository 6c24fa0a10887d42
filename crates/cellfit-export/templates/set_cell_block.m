function set_cell_block(block)
%SET_CELL_BLOCK Gives a Battery Equivalent Circuit block the tables of cell.mat.
%   SET_CELL_BLOCK(BLOCK) takes the block's path, or the selected block if none is given.
%   The tables go into the model's workspace. It needs Simscape Battery R2025a or later.
%
%   This script has not been run in MATLAB. It checks every name against the block's
%   own, and stops if one is missing.

@ORIGIN@
if nargin < 1
    block = gcb;
end
tables = load(fullfile(fileparts(mfilename('fullpath')), 'cell.mat'));
variable = '@VARIABLE@';

cells = 'simscape.battery.enum.cells.';
options = {
    'ThermalModel', [cells 'BatteryThermalModel.ConstantTemperature']
    'RCPairs', [cells 'RCPairs.@PAIRS@']
    'HysteresisModel', [cells 'HysteresisModel.@HYSTERESIS@']
    'CurrentDependence', [cells 'CurrentDependence.@CURRENT@']
    'ExtrapolationMethod', 'simscape.enum.extrapolation.nearest'
    'stateOfCharge_specify', 'on'
    'stateOfCharge_priority', 'High'
    'stateOfCharge', '1'
    };

% The variable in cell.mat, its unit, and the label by which to find it under another name.
values = {
@VALUES@    };

known = get_param(block, 'ObjectParameters');
dialog = get_param(block, 'DialogParameters');
settings = options;
for k = 1:size(values, 1)
    name = find_parameter(dialog, values{k, 1}, values{k, 3});
    settings(end + 1, :) = {name, [variable '.' values{k, 1}]}; %#ok<AGROW>
    if ~isempty(values{k, 2})
        settings(end + 1, :) = {[name '_unit'], values{k, 2}}; %#ok<AGROW>
    end
end
missing = settings(~isfield(known, settings(:, 1)), 1);
if ~isempty(missing)
    error('cellfit:parameter', ['The block has no parameter %s, so nothing was set. ' ...
        'Check that it is a Battery Equivalent Circuit block of R2025a or later. If only ' ...
        'tables over current are missing, export again with one value for --current-grid.'], ...
        strjoin(missing', ', '));
end

assignin(get_param(bdroot(block), 'ModelWorkspace'), variable, tables);
settings = settings';
set_param(block, settings{:});
end

function name = find_parameter(dialog, name, label)
% Keeps a name that the block has, or else takes the one parameter whose prompt holds the label.
if isfield(dialog, name) || isempty(label)
    return
end
names = fieldnames(dialog);
labelled = @(n) isempty(regexp(n, '_(unit|conf)$', 'once')) ...
    && ~isempty(strfind(lower(strrep(dialog.(n).Prompt, ' ', '')), lower(label)));
found = names(cellfun(labelled, names));
if numel(found) == 1
    name = found{1};
end
end
