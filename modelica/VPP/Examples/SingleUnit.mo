within VPP.Examples;
model SingleUnit "One droop inverter takes a step of its own load"
  extends Icons.Example;

  AC.GFM unit(r_omega=2, tau_p=0.1) "Grid-forming inverter"
    annotation (Placement(transformation(extent={{-50,10},{-30,30}})));
  AC.Bus bus "Its bus" annotation (Placement(transformation(extent={{-10,10},{10,30}})));
  AC.ImpedanceLoad load(p=if time < 1 then 0 else 0.5) "Resistive load, switched on at 1 s"
    annotation (Placement(transformation(extent={{-10,-30},{10,-10}})));

  output Units.AngularFrequency omega = unit.omega "Frequency of the inverter";

equation
  unit.u = 0;
  connect(unit.pin, bus.pin) annotation (Line(points={{-30,20},{0,20}}, color={0,84,147}));
  connect(load.pin, bus.pin) annotation (Line(points={{0,-10},{0,20}}, color={0,84,147}));

  annotation (experiment(StopTime=2, Interval=0.01, Tolerance=1e-8), Documentation(info="<html>
<p>The load draws no reactive power, so the voltage stays at one. After the step the frequency falls
by <code>r_omega*p</code>, with the time constant <code>tau_p</code>.</p>
</html>"));
end SingleUnit;
