"""eCalls over 4G and 5G, as the SIP proxy before the exchange posts them."""
