within VPP;
package Lossless "The inductive network with linearised angles"
  extends Icons.Package;

  annotation (Documentation(info="<html>
<p>Lines carry active power in proportion to their angle difference. Each bus has exactly one grid-forming unit.</p>
</html>"));
end Lossless;
