within;
package VPP "Droop inverters and phasor networks for virtual power plants"
  extends Icons.Package;

  annotation (
    version="0.1.0",
    preferredView="info",
    Icon(graphics={
      Line(points={{-60,-40},{0,56},{60,-40},{-60,-40}}, color={0,84,147}, thickness=0.5),
      Ellipse(extent={{-22,78},{22,34}}, lineColor={0,84,147}, fillColor={0,84,147}, fillPattern=FillPattern.Solid),
      Ellipse(extent={{-82,-18},{-38,-62}}, lineColor={0,84,147}, fillColor={0,84,147}, fillPattern=FillPattern.Solid),
      Ellipse(extent={{38,-18},{82,-62}}, lineColor={217,119,6}, fillColor={217,119,6}, fillPattern=FillPattern.Solid)}),
    Documentation(info="<html>
<p>Grid-forming and grid-following inverters on a balanced phasor network, with inputs for a
secondary controller. The library is standard Modelica and needs no other.</p>
<p>Start with the <a href=\"modelica://VPP.UsersGuide\">User's Guide</a> or the
<a href=\"modelica://VPP.Examples\">Examples</a>.</p>
<p>Licensed under the Apache License, Version 2.0.</p>
</html>"));
end VPP;
