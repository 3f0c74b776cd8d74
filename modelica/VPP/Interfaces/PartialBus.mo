within VPP.Interfaces;
partial model PartialBus "Shunt and voltage of a bus"
  extends Icons.Bus;

  parameter Units.PerUnit g = 0 "Shunt conductance";
  parameter Units.PerUnit b = 0 "Shunt susceptance, positive for a capacitor";
  parameter Units.PerUnit V_start = 1 "Guess of the initial voltage magnitude"
    annotation (Dialog(tab="Initialization"));
  parameter Units.Angle angle_start = 0 "Guess of the initial voltage angle"
    annotation (Dialog(tab="Initialization"));

  output Units.PerUnit V "Voltage magnitude";
  output Units.Angle angle "Voltage angle";
end PartialBus;
