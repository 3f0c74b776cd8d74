within VPP.Interfaces;
partial block PartialGFM "Base of every grid-forming control"
  extends Icons.Control;
  extends DroopSettings;

  RealInput P(unit="1") "Active power delivered"
    annotation (Placement(transformation(extent={{-140,0},{-100,40}})));
  RealInput Q(unit="1") "Reactive power delivered"
    annotation (Placement(transformation(extent={{-140,-40},{-100,0}})));
  RealInput V_bus(unit="1", start=1) "Voltage magnitude at the bus"
    annotation (Placement(transformation(extent={{-140,-80},{-100,-40}})));
  RealInput u(unit="1") "Secondary voltage control"
    annotation (Placement(transformation(extent={{-140,40},{-100,80}})));
  RealOutput V(unit="1", start=1) "Magnitude of the source voltage"
    annotation (Placement(transformation(extent={{100,50},{120,70}})));
  RealOutput delta(unit="rad") "Angle of the source voltage"
    annotation (Placement(transformation(extent={{100,10},{120,30}})));
  RealOutput omega(unit="rad/s") "Angular frequency"
    annotation (Placement(transformation(extent={{100,-30},{120,-10}})));
  RealOutput Qavg(unit="1") "Filtered reactive power"
    annotation (Placement(transformation(extent={{100,-70},{120,-50}})));

protected
  constant Real pi = 3.141592653589793 "Half a turn in radians";
  final parameter Units.AngularFrequency omega_nom = 2*pi*f_nom "Nominal angular frequency";

  annotation (Documentation(info="<html>
<p>A control that extends this block gives equations for its four outputs, with
<code>der(delta) = omega - omega_nom</code>.</p>
</html>"));
end PartialGFM;
