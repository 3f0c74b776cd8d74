within VPP;
package Units "Types with units"
  extends Icons.Package;

  type PerUnit = Real(final unit="1") "Quantity on the system base";
  type Time = Real(final quantity="Time", final unit="s") "Time";
  type Angle = Real(final quantity="Angle", final unit="rad", displayUnit="deg") "Angle";
  type Frequency = Real(final quantity="Frequency", final unit="Hz") "Frequency";
  type AngularFrequency = Real(final quantity="AngularFrequency", final unit="rad/s")
    "Angular frequency";
  type FrequencyDroop = Real(final unit="rad/s") "Angular frequency per unit of active power";
end Units;
