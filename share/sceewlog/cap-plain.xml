<?xml version="1.0" encoding="UTF-8"?>
<!-- A plain CAP 1.2 template. Copy it before you change it; docs/cap.md lists the tags. -->
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>%IDENTIFIER%</identifier>
  <sender>%SENDER%</sender>
  <sent>%EXPORT_TIME%</sent>
  <status>%STATUS%</status>
  <msgType>%MESSAGE_TYPE%</msgType>
  <scope>Public</scope>
  %ALERT_HISTORY%
  <info>
    <language>en-US</language>
    <category>Geo</category>
    <event>Earthquake</event>
    <urgency>%URGENCY%</urgency>
    <severity>%SEVERITY%</severity>
    <certainty>%CERTAINTY%</certainty>
    <expires>%EXPIRY_TIME%</expires>
    <headline>%MESSAGE_TYPE%: magnitude %MAGNITUDE% earthquake, %PLACE%</headline>
    <description>%THRESHOLD_MESSAGE% Origin time %ORIGIN_TIME%, depth %DEPTH% km.</description>
    <instruction>%ADVICE%</instruction>
    %WEB%
    <area>
      <areaDesc>%LOCATION_NAME%</areaDesc>
      %POLYGONS%
      <circle>%Y%,%X% %RADIUS%</circle>
      %GEOCODES%
    </area>
  </info>
</alert>
