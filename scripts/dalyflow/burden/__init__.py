"""From prevalence and deaths to YLL, YLD, DALY and rates."""
