<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="@IDENTIFIER@" guid="@GUID@"
    description="@ORIGIN@"
    generationTool="@GENERATOR@" numberOfEventIndicators="0">
  <CoSimulation modelIdentifier="@IDENTIFIER@" canHandleVariableCommunicationStepSize="true"
      canGetAndSetFMUstate="true" canNotUseMemoryManagementFunctions="true">
    <SourceFiles>
      <File name="@IDENTIFIER@.c"/>
      <File name="@IDENTIFIER@_fmu.c"/>
    </SourceFiles>
  </CoSimulation>
  <UnitDefinitions>
    <Unit name="A"><BaseUnit A="1"/></Unit>
    <Unit name="V"><BaseUnit kg="1" m="2" s="-3" A="-1"/></Unit>
    <Unit name="W"><BaseUnit kg="1" m="2" s="-3"/></Unit>
    <Unit name="degC"><BaseUnit K="1" offset="273.15"/></Unit>
  </UnitDefinitions>
  <LogCategories><Category name="logStatusError"/></LogCategories>
  <DefaultExperiment startTime="0" stopTime="3600" stepSize="1"/>
  <ModelVariables>
    <ScalarVariable name="current" valueReference="0" causality="input" description="Positive on charge">
      <Real unit="A" start="0"/>
    </ScalarVariable>
    <ScalarVariable name="temperature" valueReference="1" causality="input" description="Of the cell's surface">
      <Real unit="degC" start="25"/>
    </ScalarVariable>
    <ScalarVariable name="soc0" valueReference="2" causality="parameter" variability="fixed" description="Initial state of charge">
      <Real start="1" min="0" max="1"/>
    </ScalarVariable>
    <ScalarVariable name="voltage" valueReference="3" causality="output" description="At the terminals">
      <Real unit="V"/>
    </ScalarVariable>
    <ScalarVariable name="soc" valueReference="4" causality="output" description="State of charge">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="heat" valueReference="5" causality="output" description="Released in the cell">
      <Real unit="W"/>
    </ScalarVariable>
    <ScalarVariable name="cell_temperature" valueReference="6" description="Of the cell's surface">
      <Real unit="degC"/>
    </ScalarVariable>
@THERMAL@  </ModelVariables>
  <ModelStructure>
    <Outputs>
      <Unknown index="4" dependencies="1 2"/>
      <Unknown index="5" dependencies=""/>
      <Unknown index="6" dependencies="1 2"/>
    </Outputs>
    <InitialUnknowns>
      <Unknown index="4"/>
      <Unknown index="5"/>
      <Unknown index="6"/>
    </InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
