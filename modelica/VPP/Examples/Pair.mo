within VPP.Examples;
model Pair "Two inverters share reactive power over a lossless line"
  extends Icons.Example;

  parameter Units.PerUnit u = 0.01 "Secondary control, common to both inverters";

  Lossless.GFM left(r_v=0.05, beta_v=-0.999, control(Qavg_start=u/0.05)) "Smaller inverter"
    annotation (Placement(transformation(extent={{-80,30},{-60,50}})));
  Lossless.GFM right(r_v=0.025, beta_v=-0.999, control(Qavg_start=u/0.025)) "Larger inverter"
    annotation (Placement(transformation(extent={{80,30},{60,50}})));
  Lossless.GFL solar "Grid-following inverter that covers the load"
    annotation (Placement(transformation(extent={{-80,-40},{-60,-20}})));
  Lossless.Bus west "Left bus" annotation (Placement(transformation(extent={{-50,0},{-30,20}})));
  Lossless.Bus east "Right bus" annotation (Placement(transformation(extent={{30,0},{50,20}})));
  Lossless.Line line(x=0.1) "Line" annotation (Placement(transformation(extent={{-10,0},{10,20}})));
  Lossless.ImpedanceLoad load(p=0.5, q=0.6) "Load"
    annotation (Placement(transformation(extent={{30,-40},{50,-20}})));

  output Units.PerUnit Q_left = left.Q "Reactive power of the smaller inverter";
  output Units.PerUnit Q_right = right.Q "Reactive power of the larger inverter";

equation
  left.u = u;
  right.u = u;
  solar.P_ref = 0.5;
  connect(left.pin, west.pin) annotation (Line(points={{-60,40},{-40,40},{-40,10}}, color={0,84,147}));
  connect(right.pin, east.pin) annotation (Line(points={{60,40},{40,40},{40,10}}, color={0,84,147}));
  connect(solar.pin, west.pin) annotation (Line(points={{-60,-30},{-40,-30},{-40,10}}, color={0,84,147}));
  connect(west.pin, line.pin_from) annotation (Line(points={{-40,10},{-10,10}}, color={0,84,147}));
  connect(line.pin_to, east.pin) annotation (Line(points={{10,10},{40,10}}, color={0,84,147}));
  connect(load.pin, east.pin) annotation (Line(points={{40,-20},{40,10}}, color={0,84,147}));

  annotation (experiment(StopTime=2, Interval=0.002, Tolerance=1e-8), Documentation(info="<html>
<p>With <code>beta_v</code> near -1, each inverter settles close to <code>Q = u/r_v</code>, although
the whole load sits at one end. The model is stiff: use an implicit solver.</p>
</html>"));
end Pair;
