within;
package Ssp "Blocks that stand in for the master in an SSP archive"
  block Steps "A value that steps at given times"
    parameter Integer n = 1 "Number of steps";
    parameter Real before = 0 "The value before the first step";
    parameter VPP.Units.Time times[n] = fill(1e15, n) "In rising order";
    parameter Real values[n] = zeros(n) "The value from each time on";

    output Real y "The value now";

  protected
    Real sofar[n + 1] "The value that the first steps alone give";

  equation
    sofar[1] = before;
    for i in 1:n loop
      sofar[i + 1] = if noEvent(time < times[i] - 1e-9) then sofar[i] else values[i];
    end for;
    y = sofar[n + 1];
  end Steps;

  block Adapter "Gives a plain droop inverter its secondary offset, and its frequency an angle"
    extends VPP.Interfaces.DroopSettings;

    parameter VPP.Units.Angle delta_start = 0 "Initial angle";
    parameter VPP.Units.PerUnit Qavg_start = 0 "Initial filtered reactive power";

    input VPP.Units.PerUnit Q "Reactive power delivered";
    input VPP.Units.PerUnit u "Secondary voltage control";
    input VPP.Units.AngularFrequency slip "The inverter's angular frequency less the nominal one";
    output VPP.Units.PerUnit V_offset "What plain droop adds to its voltage to obey u and the betas";
    output VPP.Units.Angle delta(start=delta_start, fixed=true) "Angle of the source voltage";

  protected
    VPP.Units.PerUnit Qavg(start=Qavg_start, fixed=true) "Filtered reactive power";

  equation
    tau_q*der(Qavg) = Q - Qavg;
    der(delta) = slip;
    V_offset = (u - (1 + beta_q)*r_v*(Qavg - q_set))/(1 + beta_v) + r_v*(Qavg - q_set);
  end Adapter;
end Ssp;
