function set_cell_block(block, soc)
%SET_CELL_BLOCK Gives a @BLOCK@ block the tables of cell.mat.
%   SET_CELL_BLOCK(BLOCK, SOC) takes the block's path, by default the selected block's, and
%   the initial state of charge, by default 1. The tables go into the model's workspace.
%
%   This script has not been run in MATLAB. It checks every name against the block's
%   own, and stops if one is missing.

@ORIGIN@
if nargin < 1
    block = gcb;
end
if nargin < 2
    soc = 1;
end
tables = load(fullfile(fileparts(mfilename('fullpath')), 'cell.mat'));
variable = '@VARIABLE@';

options = {
@OPTIONS@    };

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
        '@REMEDY@'], ...
        strjoin(missing', ', '));
end

assignin(get_param(bdroot(block), 'ModelWorkspace'), variable, tables);
settings = settings';
set_param(block, settings{:});
end

function name = find_parameter(dialog, name, label)
% Keeps a name that the block has, or else takes the one parameter whose prompt holds the label.
% The tables for charging and for discharging carry the same label, and are passed over.
if isfield(dialog, name) || isempty(label)
    return
end
names = fieldnames(dialog);
prompt = @(n) lower(strrep(dialog.(n).Prompt, ' ', ''));
labelled = @(n) isempty(regexp(n, '_(unit|conf)$', 'once')) ...
    && isempty(strfind(lower(n), 'charg')) && isempty(strfind(prompt(n), 'charging')) ...
    && ~isempty(strfind(prompt(n), lower(label)));
found = names(cellfun(labelled, names));
if numel(found) == 1
    name = found{1};
end
end
