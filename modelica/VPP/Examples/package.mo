within VPP;
package Examples "Small systems to simulate"
  extends Icons.Package;

  annotation (Documentation(info="<html>
<p>Each runs as it is. Its documentation says what to expect.</p>
</html>"));
end Examples;
