"""SOAP envelopes and their contracts."""
