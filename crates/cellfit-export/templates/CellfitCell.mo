@ORIGIN@within;
package CellfitCell "A battery cell as an equivalent circuit with look-up tables"

  block Lookup "A table over SOC and temperature that holds its edge values"
    parameter String fileName;
    parameter String name;
    input Real soc;
    input Real T "In kelvin";
    output Real y;
  protected
    Modelica.Blocks.Tables.CombiTable2Ds table(
      tableOnFile = true,
      fileName = fileName,
      tableName = name,
      verboseRead = false,
      extrapolation = Modelica.Blocks.Types.Extrapolation.HoldLastPoint);
  equation
    table.u1 = soc;
    table.u2 = T;
    y = table.y;
  end Lookup;

  block CurrentLookup "The same over current too"
    parameter String fileName;
    parameter Integer n(min = 2);
    parameter String names[n] "One table of the file for each current";
    parameter Real currents[n] "Rising, in amperes";
    input Real soc;
    input Real T "In kelvin";
    input Real i "In amperes, positive on charge";
    output Real y;
  protected
    Lookup slices[n](each fileName = fileName, name = names, each soc = soc, each T = T);
    Real at[n];
  equation
    at = slices.y;
    y = at[1] + sum((at[k] - at[k - 1])
      * min(max((i - currents[k - 1]) / (currents[k] - currents[k - 1]), 0), 1) for k in 2:n);
  end CurrentLookup;

  model Cell "Current that flows into pin p charges the cell"
    extends Modelica.Electrical.Analog.Interfaces.OnePort;
    parameter String fileName = Modelica.Utilities.Files.loadResource("modelica://CellfitCell/tables.txt");
    parameter Real soc0(min = 0, max = 1) = 1 "Initial state of charge";
    parameter Real capacity_ah = @CAPACITY@ "Charge between SOC 0 and 1";
    Modelica.Blocks.Interfaces.RealInput temperature(unit = "K") "Of the cell's surface"
      annotation(Placement(transformation(origin = {0, -110}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
    Modelica.Blocks.Interfaces.RealOutput soc(start = soc0, fixed = true) "State of charge"
      annotation(Placement(transformation(origin = {-40, 110}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
    Modelica.Blocks.Interfaces.RealOutput heat "Released in the cell, in watts"
      annotation(Placement(transformation(origin = {40, 110}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
    Real T_surface "In kelvin";
    Real T_core "In kelvin; the tables are read at it";
    Real soc_usable "The SOC within the capacity that is usable at T_core";
    Real soc_surface "The tables are read at it";
    Real v_open "OCV at the surface SOC, with hysteresis";
@DECLARATIONS@  protected
@LOOKUPS@@INITIAL@  equation
    der(soc) = i / (3600 * capacity_ah);
@EQUATIONS@    annotation(Icon(graphics = {
      Rectangle(extent = {{-100, 100}, {100, -100}}),
      Line(points = {{-90, 0}, {-10, 0}, {-10, 50}, {-10, -50}}),
      Line(points = {{90, 0}, {10, 0}, {10, 25}, {10, -25}}),
      Text(extent = {{-90, 95}, {90, 60}}, textString = "%name")}));
  end Cell;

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
