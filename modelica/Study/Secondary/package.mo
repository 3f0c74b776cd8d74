within Study;
package Secondary "The secondary controller, and what plays the events"
  extends VPP.Icons.Package;

  annotation (Documentation(info="<html>
<p>At one instant, things happen in this order: a ramp ends, the events act, and the controller
measures and decides. Both of its problems are solved exactly, so no agent and no message appears
here.</p>
</html>"));
end Secondary;
