<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="VendorInverter"
    guid="{6f1c2f0e-7b0a-4c55-9d53-1b7e40a2c961}" license="Apache-2.0"
    description="A stand-in for a vendor's grid-forming inverter: droop with an inner voltage loop">
  <CoSimulation modelIdentifier="VendorInverter" canHandleVariableCommunicationStepSize="true"
      canNotUseMemoryManagementFunctions="true">
    <SourceFiles><File name="inverter.c"/></SourceFiles>
  </CoSimulation>
  <UnitDefinitions>
    <Unit name="W"><BaseUnit kg="1" m="2" s="-3"/></Unit>
    <Unit name="var"><BaseUnit kg="1" m="2" s="-3"/></Unit>
    <Unit name="V"><BaseUnit kg="1" m="2" s="-3" A="-1"/></Unit>
    <Unit name="Hz"><BaseUnit s="-1"/></Unit>
    <Unit name="rad"><BaseUnit rad="1"/></Unit>
    <Unit name="s"><BaseUnit s="1"/></Unit>
    <Unit name="Hz/W"><BaseUnit kg="-1" m="-2" s="2"/></Unit>
    <Unit name="V/var"><BaseUnit A="-1"/></Unit>
  </UnitDefinitions>
  <DefaultExperiment startTime="0" stopTime="1" stepSize="0.001"/>
  <ModelVariables>
    <ScalarVariable name="p_meas" valueReference="0" causality="input"
        description="Active power delivered">
      <Real unit="W" start="0"/>
    </ScalarVariable>
    <ScalarVariable name="q_meas" valueReference="1" causality="input"
        description="Reactive power delivered">
      <Real unit="var" start="0"/>
    </ScalarVariable>
    <ScalarVariable name="dv_ref" valueReference="2" causality="input"
        description="Offset of the voltage reference">
      <Real unit="V" start="0"/>
    </ScalarVariable>
    <ScalarVariable name="e_rms" valueReference="3" causality="output"
        description="Internal voltage, line to line">
      <Real unit="V"/>
    </ScalarVariable>
    <ScalarVariable name="f_hz" valueReference="4" causality="output"
        description="Frequency">
      <Real unit="Hz"/>
    </ScalarVariable>
    <ScalarVariable name="theta" valueReference="5" causality="output"
        description="Angle of the internal voltage against nominal frequency">
      <Real unit="rad"/>
    </ScalarVariable>
    <ScalarVariable name="e_nom" valueReference="6" causality="parameter" variability="fixed"
        description="Nominal voltage">
      <Real unit="V" start="480"/>
    </ScalarVariable>
    <ScalarVariable name="e_max" valueReference="7" causality="parameter" variability="fixed"
        description="Highest internal voltage">
      <Real unit="V" start="576"/>
    </ScalarVariable>
    <ScalarVariable name="f_nom" valueReference="8" causality="parameter" variability="fixed"
        description="Nominal frequency">
      <Real unit="Hz" start="60"/>
    </ScalarVariable>
    <ScalarVariable name="kp" valueReference="9" causality="parameter" variability="fixed"
        description="Frequency droop">
      <Real unit="Hz/W" start="3.183098861837907e-7"/>
    </ScalarVariable>
    <ScalarVariable name="kq" valueReference="10" causality="parameter" variability="fixed"
        description="Voltage droop">
      <Real unit="V/var" start="2.4e-5"/>
    </ScalarVariable>
    <ScalarVariable name="Tp" valueReference="11" causality="parameter" variability="fixed"
        description="Time constant of the active power filter">
      <Real unit="s" start="0.1"/>
    </ScalarVariable>
    <ScalarVariable name="Tq" valueReference="12" causality="parameter" variability="fixed"
        description="Time constant of the reactive power filter">
      <Real unit="s" start="1"/>
    </ScalarVariable>
    <ScalarVariable name="Tv" valueReference="13" causality="parameter" variability="fixed"
        description="Time constant of the inner voltage loop">
      <Real unit="s" start="0.005"/>
    </ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="4"/><Unknown index="5"/><Unknown index="6"/></Outputs>
    <InitialUnknowns><Unknown index="4"/><Unknown index="5"/><Unknown index="6"/></InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
