@ORIGIN@within;
package CellfitCell "A battery cell as an equivalent circuit with look-up tables"

  block Lookup "A table over SOC, temperature and current that holds its edge values"
    parameter String fileName;
    parameter String names[:] "One table of the file for each current";
    parameter Real currents[size(names, 1)] "Rising, in amperes";
    input Real soc;
    input Real T "In kelvin";
    input Real i "In amperes, positive on charge";
    output Real y;
  protected
    parameter Integer n = size(names, 1);
    Modelica.Blocks.Tables.CombiTable2Ds slices[n](
      each tableOnFile = true,
      each fileName = fileName,
      tableName = names,
      each verboseRead = false,
      each extrapolation = Modelica.Blocks.Types.Extrapolation.HoldLastPoint);
    Real upTo[n] "The result if the axis ended at each current";
  equation
    for k in 1:n loop
      slices[k].u1 = soc;
      slices[k].u2 = T;
    end for;
    upTo[1] = slices[1].y;
    for k in 2:n loop
      upTo[k] = upTo[k - 1] + (slices[k].y - slices[k - 1].y)
        * min(max((i - currents[k - 1]) / (currents[k] - currents[k - 1]), 0), 1);
    end for;
    y = upTo[n];
  end Lookup;

  model Cell "Current that flows into pin p charges the cell"
    extends Modelica.Electrical.Analog.Interfaces.OnePort;
    parameter String fileName = Modelica.Utilities.Files.loadResource("modelica://CellfitCell/tables.txt");
    parameter Real soc0(min = 0, max = 1) = 1 "Initial state of charge";
    parameter Real capacity_ah = @CAPACITY@ "Charge between SOC 0 and 1";
    Modelica.Blocks.Interfaces.RealInput temperature(unit = "K") "Of the cell's surface";
    Modelica.Blocks.Interfaces.RealOutput soc(start = soc0, fixed = true) "State of charge";
    Modelica.Blocks.Interfaces.RealOutput heat "Released in the cell, in watts";
    Real T_surface "In kelvin";
    Real T_core "In kelvin; the tables are read at it";
    Real soc_surface "The tables are read at it";
    Real v_open "OCV at the surface SOC, with hysteresis";
@DECLARATIONS@  protected
    Lookup ocv_mean(@OCV@,
      soc = soc, T = T_core, i = i);
@LOOKUPS@@INITIAL@  equation
    der(soc) = i / (3600 * capacity_ah);
@EQUATIONS@  end Cell;

  model Discharge "Half an hour at 1C and 25 degC"
    Cell cell;
    Modelica.Electrical.Analog.Sources.ConstantCurrent load(I = @ONE_C@);
    Modelica.Electrical.Analog.Basic.Ground ground;
  equation
    cell.temperature = 298.15;
    connect(cell.p, load.p);
    connect(cell.n, load.n);
    connect(cell.n, ground.p);
    annotation(experiment(StopTime = 1800));
  end Discharge;

  annotation(uses(Modelica(version = "4.0.0")));
end CellfitCell;
