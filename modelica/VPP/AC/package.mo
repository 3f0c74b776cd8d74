within VPP;
package AC "The full phasor network"
  extends Icons.Package;

  annotation (Documentation(info="<html>
<p>Voltages and currents are rectangular phasors in a frame at nominal frequency.</p>
</html>"));
end AC;
