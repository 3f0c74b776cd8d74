within VPP.Examples;
model Feeder "Two droop inverters share a load step, until a solar plant takes it over"
  extends Icons.Example;

  AC.GFM large(r_omega=1, r_v=0.04, x_c=0.08) "Grid-forming inverter at the head"
    annotation (Placement(transformation(extent={{-100,40},{-80,60}})));
  AC.GFM small(r_omega=2, r_v=0.08, x_c=0.15) "Grid-forming inverter of half the rating"
    annotation (Placement(transformation(extent={{100,40},{80,60}})));
  AC.GFL solar "Grid-following inverter"
    annotation (Placement(transformation(extent={{-30,40},{-10,60}})));
  AC.Bus head "First bus" annotation (Placement(transformation(extent={{-80,0},{-60,20}})));
  AC.Bus middle "Second bus" annotation (Placement(transformation(extent={{-10,0},{10,20}})));
  AC.Bus tail "Last bus" annotation (Placement(transformation(extent={{60,0},{80,20}})));
  AC.Line transformer(r=0.005, x=0.05, tap=0.98) "Transformer with an off-nominal tap"
    annotation (Placement(transformation(extent={{-46,0},{-26,20}})));
  AC.Line cable(r=0.03, x=0.06, b=0.01) "Lossy cable"
    annotation (Placement(transformation(extent={{26,0},{46,20}})));
  AC.PowerLoad drive(p=if time < 1 then 0.2 else 0.5, q=0.1) "Load that steps at 1 s"
    annotation (Placement(transformation(extent={{-10,-40},{10,-20}})));
  AC.ImpedanceLoad heating(p=0.3, q=0.05) "Steady load"
    annotation (Placement(transformation(extent={{60,-40},{80,-20}})));

  output Units.PerUnit P_large = large.P "Power of the large inverter";
  output Units.PerUnit P_small = small.P "Power of the small inverter";

equation
  large.u = 0;
  small.u = 0;
  solar.P_ref = min(0.3, max(0, 0.3*(time - 3)));
  connect(large.pin, head.pin) annotation (Line(points={{-80,50},{-70,50},{-70,10}}, color={0,84,147}));
  connect(solar.pin, middle.pin) annotation (Line(points={{-10,50},{0,50},{0,10}}, color={0,84,147}));
  connect(small.pin, tail.pin) annotation (Line(points={{80,50},{70,50},{70,10}}, color={0,84,147}));
  connect(head.pin, transformer.pin_from) annotation (Line(points={{-70,10},{-46,10}}, color={0,84,147}));
  connect(transformer.pin_to, middle.pin) annotation (Line(points={{-26,10},{0,10}}, color={0,84,147}));
  connect(middle.pin, cable.pin_from) annotation (Line(points={{0,10},{26,10}}, color={0,84,147}));
  connect(cable.pin_to, tail.pin) annotation (Line(points={{46,10},{70,10}}, color={0,84,147}));
  connect(drive.pin, middle.pin) annotation (Line(points={{0,-20},{0,10}}, color={0,84,147}));
  connect(heating.pin, tail.pin) annotation (Line(points={{70,-20},{70,10}}, color={0,84,147}));

  annotation (experiment(StopTime=10, Interval=0.01, Tolerance=1e-8), Documentation(info="<html>
<p>Whenever the system has settled, <code>r_omega*P</code> is the same for both inverters.</p>
</html>"));
end Feeder;
