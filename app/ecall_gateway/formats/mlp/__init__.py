"""OMA MLP 3.0 to 3.2, as profiled by ETSI TS 102 164."""
