within VPP.Interfaces;
partial block PartialDroop "Droop laws, up to the voltage reference"
  extends PartialGFM(delta(start=delta_start, fixed=true), Qavg(start=Qavg_start, fixed=true));

  parameter Units.Angle delta_start = 0 "Initial angle" annotation (Dialog(tab="Initialization"));
  parameter Units.PerUnit Pavg_start = 0 "Initial filtered active power"
    annotation (Dialog(tab="Initialization"));
  parameter Units.PerUnit Qavg_start = 0 "Initial filtered reactive power"
    annotation (Dialog(tab="Initialization"));

  Units.PerUnit Pavg(start=Pavg_start, fixed=true, nominal=1/max(1, r_omega))
    "Filtered active power";
  Units.PerUnit V_ref "Reference for the source voltage";

equation
  tau_p*der(Pavg) = P - Pavg;
  tau_q*der(Qavg) = Q - Qavg;
  der(delta) = -r_omega*(Pavg - p_set);
  omega = omega_nom + der(delta);
  V_ref = v_set + (u - (1 + beta_q)*r_v*(Qavg - q_set))/(1 + beta_v);

  annotation (Documentation(info="<html>
<p>The voltage law is plain droop, <code>V = v_set - r_v*(Qavg - q_set) + U</code>, with the
secondary offset</p>
<pre>U = u - beta_q*r_v*(Qavg - q_set) + beta_v*(v_set - V)</pre>
<p>solved for <code>V</code>. A <code>beta_v</code> near -1 makes the units share reactive power,
and makes the model stiff. A <code>beta_q</code> near -1 holds the voltage instead.</p>
<p>A control that extends this block says how <code>V</code> follows <code>V_ref</code>.</p>
</html>"));
end PartialDroop;
