within VPP.AC;
model PowerLoad "Load that draws the same power at every voltage"
  extends Interfaces.PartialLoad;

  Interfaces.ACPin pin "Terminal" annotation (Placement(transformation(extent={{-10,90},{10,110}})));

protected
  Units.PerUnit V_squared(start=1) = pin.v_re^2 + pin.v_im^2 "Square of the voltage magnitude";

equation
  pin.i_re = if connected then (p*pin.v_re + q*pin.v_im)/V_squared else 0;
  pin.i_im = if connected then (p*pin.v_im - q*pin.v_re)/V_squared else 0;

  annotation (Icon(graphics={Text(extent={{-24,4},{24,-36}}, textColor={0,84,147}, textString="P")}));
end PowerLoad;
