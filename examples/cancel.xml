<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>4206-3</identifier>
  <sender>TPSP_DEMO</sender>
  <sent>2026-03-14T09:31:10+02:00</sent>
  <status>Actual</status>
  <msgType>Cancel</msgType>
  <source>RO0001</source>
  <scope>Private</scope>
  <addresses>PSAP</addresses>
  <code>CAP-eCall-v0.1</code>
</alert>
