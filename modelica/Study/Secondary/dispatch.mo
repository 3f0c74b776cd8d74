within Study.Secondary;
function dispatch "P = clip((price - cost_b)/cost_a, p_min, p_max), at the price that meets the demand"
  input Real demand;
  input Real p_min[:];
  input Real p_max[size(p_min, 1)];
  input Real cost_a[size(p_min, 1)];
  input Real cost_b[size(p_min, 1)];
  output Real P[size(p_min, 1)] "At the limits, if the demand is beyond them";

protected
  Real low = 1e60 "A price that gives too little";
  Real high = -1e60 "A price that gives enough";
  Real price;

algorithm
  for k in 1:size(P, 1) loop
    low := min(low, cost_a[k]*p_min[k] + cost_b[k] - 1);
    high := max(high, cost_a[k]*p_max[k] + cost_b[k] + 1);
  end for;
  // The total output rises with the price. A hundred halvings leave only rounding error.
  for halving in 1:100 loop
    price := (low + high)/2;
    for k in 1:size(P, 1) loop
      P[k] := min(max((price - cost_b[k])/cost_a[k], p_min[k]), p_max[k]);
    end for;
    if sum(P) < demand then
      low := price;
    else
      high := price;
    end if;
  end for;
end dispatch;
