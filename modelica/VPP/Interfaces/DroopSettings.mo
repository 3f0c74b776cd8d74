within VPP.Interfaces;
partial block DroopSettings "What a secondary controller expects of a grid-forming unit"
  parameter Units.Frequency f_nom(min=0) = 50 "Nominal frequency";
  parameter Units.FrequencyDroop r_omega(min=0) = 1 "Frequency droop";
  parameter Units.PerUnit r_v(min=0) = 0.05 "Voltage droop";
  parameter Units.Time tau_p(min=0) = 0.1 "Time constant of the active power filter";
  parameter Units.Time tau_q(min=0) = 1 "Time constant of the reactive power filter";
  parameter Units.PerUnit beta_v(min=-1) = 0 "Weight of the voltage error in the secondary offset"
    annotation (Dialog(group="Secondary control"));
  parameter Units.PerUnit beta_q = 0 "Weight of the reactive power in the secondary offset"
    annotation (Dialog(group="Secondary control"));

  input Units.PerUnit p_set = 0 "Active power at nominal frequency"
    annotation (Dialog(group="Set points"));
  input Units.PerUnit q_set = 0 "Reactive power at the voltage set point"
    annotation (Dialog(group="Set points"));
  input Units.PerUnit v_set = 1 "Voltage set point" annotation (Dialog(group="Set points"));
end DroopSettings;
