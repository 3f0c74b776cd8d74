within VPP;
package Interfaces "Connectors and partial classes"
  extends Icons.Package;

  annotation (Documentation(info="<html>
<p>Extend <code>PartialGFM</code>, <code>PartialDroop</code> or <code>PartialGFL</code> for a control of your own.</p>
</html>"));
end Interfaces;
