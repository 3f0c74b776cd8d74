within VPP.Controls;
block Tracking "Exact tracking of the power reference, at unity power factor"
  extends Interfaces.PartialGFL;

equation
  P = P_ref;
  Q = 0;

  annotation (Icon(graphics={
    Line(points={{-70,70},{-70,-70},{70,-70}}, color={150,160,170}),
    Line(points={{-70,-70},{56,56}}, color={217,119,6}, thickness=0.5)}));
end Tracking;
