within VPP.Controls;
block Droop "Droop control with an ideal inner voltage loop"
  extends Interfaces.PartialDroop;

equation
  V = V_ref;

  annotation (Icon(graphics={
    Line(points={{-70,70},{-70,-70},{70,-70}}, color={150,160,170}),
    Line(points={{-70,44},{64,-24}}, color={0,84,147}, thickness=0.5)}));
end Droop;
