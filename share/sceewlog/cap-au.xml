<?xml version="1.0" encoding="UTF-8"?>
<!--
  The Australian profile of CAP 1.2. Copy it before you change it; docs/cap.md lists the tags.
  The profile asks for an e-mail address as the sender, and recommends a geocode. With an attribute STATE on each
  profile, add this after the circle:
    <geocode><valueName>http://www.iso.org/iso/country_codes.html</valueName><value>AU-@STATE@</value></geocode>
-->
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>%IDENTIFIER%</identifier>
  <sender>%SENDER%</sender>
  <sent>%EXPORT_TIME%</sent>
  <status>%STATUS%</status>
  <msgType>%MESSAGE_TYPE%</msgType>
  <scope>Public</scope>
  <code>urn:oasis:names:tc:emergency:cap:1.2:profile:CAP-AU:1.0</code>
  %ALERT_HISTORY%
  <info>
    <language>en-AU</language>
    <category>Geo</category>
    <event>Earthquake</event>
    <responseType>%RESPONSE_TYPE%</responseType>
    <urgency>%URGENCY%</urgency>
    <severity>%SEVERITY%</severity>
    <certainty>%CERTAINTY%</certainty>
    <eventCode>
      <valueName>https://govshare.gov.au/xmlui/handle/10772/6495</valueName>
      <value>earthquake</value>
    </eventCode>
    <expires>%EXPIRY_TIME%</expires>
    <senderName>%AGENCY%</senderName>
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
