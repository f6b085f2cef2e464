"""3GPP TR 38.901's UMi and UMa. Sionna draws the rays, and they are summed here."""
