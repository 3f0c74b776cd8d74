within VPP.Lossless;
model GFM "Grid-forming inverter"
  extends Interfaces.PartialFormingUnit(P=source.P, Q=source.Q);

  Source source(connected=connected, delta_offset=delta_offset) "Power stage"
    annotation (Placement(transformation(extent={{30,-20},{70,20}})));
  Interfaces.LosslessPin pin "Terminal" annotation (Placement(transformation(extent={{90,-10},{110,10}})));

equation
  connect(control.V, source.V) annotation (Line(points={{2,12},{30,12}}, color={0,0,127}));
  connect(control.delta, source.delta) annotation (Line(points={{2,4},{30,4}}, color={0,0,127}));
  connect(source.V_bus, control.V_bus)
    annotation (Line(points={{58,-18},{58,-40},{-56,-40},{-56,-12},{-44,-12}}, color={0,0,127}));
  connect(source.pin, pin) annotation (Line(points={{70,0},{100,0}}, color={0,84,147}));
end GFM;
