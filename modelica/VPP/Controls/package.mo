within VPP;
package Controls "Primary controls of the inverters"
  extends Icons.Package;

  annotation (Documentation(info="<html>
<p>These blocks know nothing of the network, so each can also be exported as an FMU of its own.</p>
</html>"));
end Controls;
