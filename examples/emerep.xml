<?xml version="1.0" encoding="UTF-8"?>
<emerep ver="3.2.0">
  <eme_event eme_trigger="EME_ORG">
    <eme_pos>
      <msid type="MSISDN">48600000001</msid>
      <pd>
        <time utc_off="+0100">20260314082653</time>
        <shape>
          <EllipticalArea>
            <coord><X>N52.2297</X><Y>E21.0122</Y></coord>
            <angle>30</angle>
            <semiMajor>400</semiMajor>
            <semiMinor>150</semiMinor>
          </EllipticalArea>
        </shape>
        <lev_conf>67</lev_conf>
      </pd>
    </eme_pos>
    <caller_location>
      <Address_line1>ul. Przykładowa 1</Address_line1>
      <Address_line2>Łódź</Address_line2>
      <postcode>90-001</postcode>
    </caller_location>
  </eme_event>
</emerep>
