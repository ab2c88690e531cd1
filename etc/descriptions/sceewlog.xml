<?xml version='1.0' encoding='UTF-8'?>
<seiscomp>
  <!-- Made from the option declarations by `make reference`. -->
  <module name="sceewlog" category="EEW">
    <description>Sends earthquake early warning alerts, and reports on them.</description>
    <configuration>
      <parameter name="magTypes" type="list:string" default="MVS, Mfd">
        <description>Magnitude types that are updates. `preferred` adds each preferred solution.</description>
      </parameter>
      <parameter name="generateReportTimeout" type="double" default="5" unit="s">
        <description>The report is made this long after an event's last update.</description>
      </parameter>
      <parameter name="defaultDepth" type="double" default="10" unit="km">
        <description>Depth of an origin that has none.</description>
      </parameter>
      <parameter name="CitiesFile" type="file" default="@DATADIR@/sceewlog/world_cities_english.csv">
        <description>CSV with city, country, lon and lat.</description>
      </parameter>
      <parameter name="CAPheadlineChange" type="boolean" default="false">
        <description>Name the nearest city in CAP headlines.</description>
      </parameter>
      <parameter name="AlertTextLanguage" type="string" default="en-US" values="en-US,es-US">
        <description>Language of FCM texts.</description>
      </parameter>
      <parameter name="maxAge" type="double" default="60" unit="s">
        <description>An alert that has waited longer is dropped.</description>
      </parameter>
      <parameter name="maxOriginAge" type="double" unit="s">
        <description>No alert for an earthquake whose origin time is longer ago; -1 turns it off. Unset: 600 for phones, else off.</description>
      </parameter>
      <parameter name="queueSize" type="int" default="20000">
        <description>Alerts that may wait for one destination.</description>
      </parameter>
      <parameter name="destinations" type="list:string">
        <description>Further destinations, each destination.NAME.*.</description>
      </parameter>
      <group name="sameEarthquake">
        <parameter name="time" type="double" default="30" unit="s">
          <description>Two events are one earthquake if their origin times differ by no more.</description>
        </parameter>
        <parameter name="distance" type="double" default="100" unit="km">
          <description>And their epicentres by no more than this.</description>
        </parameter>
      </group>
      <group name="magAssociation">
        <parameter name="activate" type="boolean" default="false">
          <description>Compare each update with the event's last alert.</description>
        </parameter>
        <parameter name="priority" type="list:string" default="magThresh, likelihood">
          <description>The rules, in order. The first to fail withholds the update.</description>
        </parameter>
        <parameter name="typeThresh" type="list:string" default="Mfd:6, MVS:3.5">
          <description>Least magnitude by type.</description>
        </parameter>
        <parameter name="authors" type="list:string" default="scvsmag@@@hostname@, scfinder@@@hostname@">
          <description>Magnitude authors, best first. x@@@hostname@ is x@ followed by this host's name.</description>
        </parameter>
        <parameter name="stationMagNumber" type="list:string" default="Mfd:3, MVS:1">
          <description>Least station count by type.</description>
        </parameter>
        <group name="minChange">
          <parameter name="magnitude" type="double" default="0.2">
            <description>Change of magnitude that makes an update worth sending.</description>
          </parameter>
          <parameter name="latitude" type="double" default="0.5" unit="deg">
            <description>Change of latitude that does so.</description>
          </parameter>
          <parameter name="longitude" type="double" default="0.5" unit="deg">
            <description>Change of longitude that does so.</description>
          </parameter>
          <parameter name="depth" type="double" default="20" unit="km">
            <description>Change of depth that does so.</description>
          </parameter>
        </group>
      </group>
      <group name="RegFilters">
        <parameter name="profiles" type="list:string" default="global">
          <description>Active profiles. The first that matches names the alert; an empty list passes all.</description>
        </parameter>
        <parameter name="bnaFile" type="file" default="none">
          <description>The profiles' polygons: a BNA or GeoJSON file, or a folder of them.</description>
        </parameter>
        <parameter name="nameProperty" type="string">
          <description>The GeoJSON property that names a polygon, such as NAME_1. Features with one name are then joined.</description>
        </parameter>
        <group name="profile">
          <struct type="Alert Profile" link="RegFilters.profiles">
            <parameter name="magThresh" type="double" default="0.0">
              <description>Least magnitude.</description>
            </parameter>
            <parameter name="likelihoodThresh" type="double" default="0.0">
              <description>Least likelihood.</description>
            </parameter>
            <parameter name="minDepth" type="double" default="0.0" unit="km">
              <description>Least depth. Lower it to allow sources above sea level.</description>
            </parameter>
            <parameter name="maxDepth" type="double" default="800.0" unit="km">
              <description>Greatest depth.</description>
            </parameter>
            <parameter name="bnaPolygonName" type="string" default="none">
              <description>Polygon of RegFilters.bnaFile, or none for anywhere.</description>
            </parameter>
            <parameter name="maxTime" type="double" default="-1" unit="s">
              <description>Longest time from the origin time to the update.</description>
            </parameter>
            <parameter name="minIntensity" type="double" unit="MMI">
              <description>Match when this intensity is predicted anywhere in the polygon, wherever the epicentre lies.</description>
            </parameter>
            <parameter name="minStations" type="list:string">
              <description>Least station count. 2, 6:4 asks for two, and for four from magnitude 6.</description>
            </parameter>
          </struct>
        </group>
      </group>
      <group name="corrections">
        <parameter name="activate" type="boolean" default="false">
          <description>Tell those who got an alert when its estimate has fallen.</description>
        </parameter>
        <parameter name="minFall" type="double" default="0.5">
          <description>Least fall of the magnitude that is told.</description>
        </parameter>
      </group>
      <group name="followUp">
        <parameter name="within" type="double" default="86400" unit="s">
          <description>A review is told for up to so long after the last warning.</description>
        </parameter>
        <parameter name="magnitudeChange" type="double" default="0.5">
          <description>A later review is told too if its magnitude differs by this much.</description>
        </parameter>
        <parameter name="epicentreChange" type="double" default="50" unit="km">
          <description>Or if its epicentre has moved this far.</description>
        </parameter>
      </group>
      <group name="ActiveMQ">
        <parameter name="hostname" type="string" default="localhost">
          <description>Host of the ActiveMQ broker.</description>
        </parameter>
        <parameter name="port" type="int" default="61618">
          <description>Its STOMP port.</description>
        </parameter>
        <parameter name="username" type="string" default="your-ActiveMQ-username">
          <description>User name at the broker.</description>
        </parameter>
        <parameter name="password" type="string" default="your-ActiveMQ-password">
          <description>Password at the broker.</description>
        </parameter>
        <parameter name="timeout" type="double" default="5" unit="s">
          <description>Longest wait for a connection or a receipt.</description>
        </parameter>
        <parameter name="tls" type="boolean" default="false">
          <description>Connect with TLS, and verify the certificate and host name.</description>
        </parameter>
        <parameter name="caFile" type="file" default="none">
          <description>Authorities to trust (PEM), in place of the system's.</description>
        </parameter>
        <parameter name="certFile" type="file" default="none">
          <description>Client certificate (PEM), if the broker asks for one.</description>
        </parameter>
        <parameter name="keyFile" type="file" default="none">
          <description>Its key, unless it is in the same file.</description>
        </parameter>
        <parameter name="topic" type="string" default="/topic/your-ActiveMQ-topic">
          <description>Where alerts go.</description>
        </parameter>
        <parameter name="hbtopic" type="string" default="/topic/your-ActiveMQ-topic">
          <description>Where heartbeats go. Empty: none.</description>
        </parameter>
        <parameter name="testTopic" type="string">
          <description>A topic for staff, where the self-test sends. Empty: it only checks the link.</description>
        </parameter>
        <parameter name="expiry" type="boolean" default="true">
          <description>Let the broker drop what no receiver fetched within maxAge.</description>
        </parameter>
        <parameter name="clockAllowance" type="double" default="60" unit="s">
          <description>No message expires sooner, as a receiver's clock may be ahead.</description>
        </parameter>
        <parameter name="activate" type="boolean" default="true">
          <description>Send alerts to an ActiveMQ broker.</description>
        </parameter>
        <parameter name="messageFormat" type="string" default="qml1.2-rt">
          <description>qml1.2-rt, sc3ml, shakealert, cap1.2 or geojson.</description>
        </parameter>
        <parameter name="cancel" type="boolean">
          <description>Send cancellations. Unset: only in formats whose receivers understand them.</description>
        </parameter>
        <parameter name="maxAge" type="double" unit="s">
          <description>Replaces the global maxAge here.</description>
        </parameter>
        <parameter name="maxOriginAge" type="double" unit="s">
          <description>Replaces the global maxOriginAge here.</description>
        </parameter>
        <parameter name="followUp" type="boolean" default="false">
          <description>Tell those who were warned of the reviewed solution.</description>
        </parameter>
        <parameter name="settle" type="double" default="0" unit="s">
          <description>Push and CAP warn far places only of what has held for so long.</description>
        </parameter>
        <parameter name="settleLead" type="double" default="20" unit="s">
          <description>A place is far if its S wave is more than this away.</description>
        </parameter>
      </group>
      <group name="FCM">
        <parameter name="dataFile" type="file" default="@DATADIR@/sceewlog/.fcmdatafile">
          <description>File with the topic, project and service account.</description>
        </parameter>
        <parameter name="timeToLive" type="int" default="600" unit="s">
          <description>How long FCM tries to reach a phone.</description>
        </parameter>
        <parameter name="timeout" type="double" default="10" unit="s">
          <description>Longest wait for FCM's answer.</description>
        </parameter>
        <parameter name="maxRequests" type="int" default="900">
          <description>Requests in any 10 s, for all destinations of one project together.</description>
        </parameter>
        <parameter name="endpoint" type="string" default="https://fcm.googleapis.com">
          <description>Address of FCM, for a relay or a stand-in.</description>
        </parameter>
        <parameter name="activate" type="boolean" default="false">
          <description>Use FCM. With neither mode on, it notifies the topic.</description>
        </parameter>
        <parameter name="topicnotification" type="boolean" default="false">
          <description>Send each alert to the data file's topic.</description>
        </parameter>
        <parameter name="eewmessagecomment" type="boolean" default="false">
          <description>Put the FCM JSON on the magnitude as a comment.</description>
        </parameter>
        <parameter name="cancel" type="boolean">
          <description>Send cancellations. Unset: only in formats whose receivers understand them.</description>
        </parameter>
        <parameter name="maxAge" type="double" unit="s">
          <description>Replaces the global maxAge here.</description>
        </parameter>
        <parameter name="maxOriginAge" type="double" unit="s">
          <description>Replaces the global maxOriginAge here.</description>
        </parameter>
      </group>
      <group name="EEW">
        <parameter name="script" type="string">
          <description>Program to run for each alert, with key=value arguments.</description>
        </parameter>
        <parameter name="scriptTimeout" type="double" default="60" unit="s">
          <description>A run that takes longer is killed.</description>
        </parameter>
        <parameter name="comment" type="boolean" default="false">
          <description>Put the alert's number on the magnitude as comment EEW.</description>
        </parameter>
        <parameter name="cancel" type="boolean">
          <description>Send cancellations. Unset: only in formats whose receivers understand them.</description>
        </parameter>
        <parameter name="maxAge" type="double" unit="s">
          <description>Replaces the global maxAge here.</description>
        </parameter>
        <parameter name="maxOriginAge" type="double" unit="s">
          <description>Replaces the global maxOriginAge here.</description>
        </parameter>
      </group>
      <group name="report">
        <parameter name="activate" type="boolean" default="true">
          <description>Write reports to disk.</description>
        </parameter>
        <parameter name="eventbuffer" type="double" default="600" unit="s">
          <description>How long objects are kept after their last use.</description>
        </parameter>
        <parameter name="directory" type="directory" default="@LOGDIR@/EEW_reports">
          <description>Where reports go.</description>
        </parameter>
        <parameter name="html" type="boolean" default="true">
          <description>Also make an HTML report, for the disk and the mail.</description>
        </parameter>
        <parameter name="sites" type="list:string">
          <description>Where to show seconds of warning. Empty: nearest cities.</description>
        </parameter>
        <parameter name="sWaveSpeed" type="double" default="3.5" unit="km/s">
          <description>Speed behind the seconds of warning.</description>
        </parameter>
      </group>
      <group name="email">
        <parameter name="activate" type="boolean" default="true">
          <description>Mail the reports. Needs a server and recipients.</description>
        </parameter>
        <parameter name="smtpserver" type="string">
          <description>Host of the SMTP server.</description>
        </parameter>
        <parameter name="port" type="int" default="25">
          <description>Its port.</description>
        </parameter>
        <parameter name="usetls" type="boolean" default="false">
          <description>Use STARTTLS, and verify the certificate.</description>
        </parameter>
        <parameter name="usessl" type="boolean" default="false">
          <description>Use TLS from the start, and verify the certificate.</description>
        </parameter>
        <parameter name="caFile" type="file" default="none">
          <description>Authorities to trust (PEM), in place of the system's.</description>
        </parameter>
        <parameter name="heloName" type="string">
          <description>This host's name in the greeting. Empty: its full name, or else its address.</description>
        </parameter>
        <parameter name="authenticate" type="boolean" default="false">
          <description>Log in with the credentials file.</description>
        </parameter>
        <parameter name="credentials" type="file" default="none">
          <description>File with the lines username=... and password=...</description>
        </parameter>
        <parameter name="senderaddress" type="string">
          <description>The From address. Empty: sceewlog at this host.</description>
        </parameter>
        <parameter name="subject" type="string" default="EEW">
          <description>What the subject starts with.</description>
        </parameter>
        <parameter name="host" type="string" default="@hostname@">
          <description>The host's name in the subject.</description>
        </parameter>
        <parameter name="recipients" type="list:string">
          <description>Who gets the reports.</description>
        </parameter>
        <parameter name="magThresh" type="double" default="0.0">
          <description>Mail only when an update's magnitude exceeds this.</description>
        </parameter>
        <parameter name="sendForAlertOnly" type="boolean" default="false">
          <description>Mail only for events that had an alert.</description>
        </parameter>
        <parameter name="profiles" type="list:string">
          <description>Mail only when an alert matched one of these profiles.</description>
        </parameter>
        <parameter name="timeout" type="double" default="10" unit="s">
          <description>Longest wait for the server's answer.</description>
        </parameter>
      </group>
      <group name="format">
        <group name="quakeml">
          <parameter name="idPrefix" type="string" default="smi:ch.ethz.sed/sc3a/">
            <description>What QuakeML identifiers start with.</description>
          </parameter>
        </group>
        <group name="sc3ml">
          <parameter name="version" type="string" values="0.7,0.8,0.9,0.10,0.11,0.12,0.13,0.14,0.15">
            <description>Schema version. Unset: the installed SeisComP's, else 0.14.</description>
          </parameter>
        </group>
        <group name="shakealert">
          <parameter name="system" type="string" default="dm">
            <description>The orig_sys attribute.</description>
          </parameter>
          <parameter name="magnitudeUncertainty" type="double" default="0.5">
            <description>Written when the magnitude has none.</description>
          </parameter>
          <parameter name="positionUncertainty" type="double" default="0.1" unit="deg">
            <description>Written when the origin has none.</description>
          </parameter>
          <parameter name="depthUncertainty" type="double" default="5" unit="km">
            <description>Written when the depth has none.</description>
          </parameter>
          <parameter name="timeUncertainty" type="double" default="1" unit="s">
            <description>Written when the origin time has none.</description>
          </parameter>
          <parameter name="likelihood" type="double" default="1">
            <description>Written for types without a likelihood.</description>
          </parameter>
          <parameter name="stations" type="int" default="0">
            <description>Written when the magnitude has no station count.</description>
          </parameter>
        </group>
      </group>
      <group name="texts">
        <parameter name="folder" type="directory" default="none">
          <description>Folder with your own texts, in a LANGUAGE.toml each.</description>
        </parameter>
        <parameter name="displayLanguages" type="list:string">
          <description>The live display's, the default first. Empty: AlertTextLanguage, then all.</description>
        </parameter>
        <group name="areas">
          <parameter name="file" type="file" default="none">
            <description>GeoJSON of provinces, for {areas} in texts and for CAP.</description>
          </parameter>
          <parameter name="minIntensity" type="double" default="4" unit="MMI">
            <description>Least intensity of one that is named.</description>
          </parameter>
          <parameter name="nameProperty" type="string">
            <description>The property that holds its name. Empty: name, or the like.</description>
          </parameter>
          <parameter name="codeProperty" type="string">
            <description>The property that holds its geocode. Empty: none.</description>
          </parameter>
          <parameter name="codeName" type="string">
            <description>CAP's valueName of that geocode. Empty: the property's name.</description>
          </parameter>
        </group>
      </group>
      <group name="CAP">
        <parameter name="lifecycle" type="boolean" default="false">
          <description>Unique identifiers, Update, Cancel and references. Always on for cap-file.</description>
        </parameter>
        <parameter name="identifier" type="string" default="%EVENT_ID%-%NUMBER%-%EXPORT_TIME(COMPACT)%">
          <description>Pattern of the identifier, with a lifecycle.</description>
        </parameter>
        <parameter name="sender" type="string">
          <description>Unset: the agency.</description>
        </parameter>
        <parameter name="scope" type="string" values="Private,Public">
          <description>Scope of the built-in message. Unset: Public with a lifecycle and no addresses of your own, else Private.</description>
        </parameter>
        <parameter name="addresses" type="string" default="eew-receivers">
          <description>Who a Private message is for; CAP requires it.</description>
        </parameter>
        <parameter name="web" type="string">
          <description>Page that messages with a lifecycle link to.</description>
        </parameter>
        <parameter name="infoLanguages" type="list:string" default="en, es">
          <description>The built-in message has an info for each; a template's texts use the first.</description>
        </parameter>
        <parameter name="historySpan" type="double" default="604800" unit="s">
          <description>An alert is an Update if a message left within this time.</description>
        </parameter>
        <parameter name="expiry" type="double" unit="s">
          <description>How long a message is in force and referenced. Unset: a day; with a lifecycle, a warning lasts minutes.</description>
        </parameter>
        <parameter name="severity" type="list:string">
          <description>Severity by magnitude, such as 4:Minor, 5.5:Moderate. Below the first limit nothing is in force.</description>
        </parameter>
        <parameter name="certainty" type="list:string">
          <description>Certainty by likelihood, such as 0.3:Possible, 0.8:Likely. Below the first limit nothing is in force.</description>
        </parameter>
        <parameter name="filter" type="list:string">
          <description>Only alerts whose event ID, region or profile fits one of these; * matches anything.</description>
        </parameter>
        <parameter name="template" type="file" default="none">
          <description>Template to use in place of the built-in message.</description>
        </parameter>
        <parameter name="maxVertices" type="int" default="-1">
          <description>Most polygon points in one info element, such as 100 for cell broadcast.</description>
        </parameter>
        <parameter name="signKey" type="file" default="none">
          <description>Private key (PEM) with which messages are signed.</description>
        </parameter>
        <parameter name="signCert" type="file" default="none">
          <description>Its certificate (PEM), with any intermediate ones.</description>
        </parameter>
        <parameter name="signRequired" type="boolean" default="false">
          <description>Drop a message that cannot be signed.</description>
        </parameter>
        <group name="dateFormat">
          <struct type="Date Format">
            <parameter name="pattern" type="string" default="yyyy-MM-dd'T'HH:mm:ssxxx">
              <description>Pattern for %TAG(NAME)%, in Java's letters.</description>
            </parameter>
            <parameter name="timeZone" type="string" default="UTC">
              <description>Zone, such as Australia/Adelaide, ACST or GMT+9:30.</description>
            </parameter>
          </struct>
        </group>
        <group name="numberFormat">
          <struct type="Number Format">
            <parameter name="pattern" type="string" default="0.0">
              <description>Pattern for %TAG(NAME)%, such as "{0,number,##0.0}".</description>
            </parameter>
          </struct>
        </group>
        <group name="text">
          <struct type="Threshold Text">
            <parameter name="rising" type="list:string">
              <description>Text of %NAME% by severity threshold; * stands for all others.</description>
            </parameter>
            <parameter name="falling" type="list:string">
              <description>Its text after a fall to a lower threshold. Unset: as for rising.</description>
            </parameter>
            <parameter name="cancel" type="string">
              <description>Its text in a Cancel. Unset: that the alert is withdrawn.</description>
            </parameter>
            <parameter name="correction" type="string">
              <description>Its text in a correction. Unset: a falling text, or that the estimate is lower.</description>
            </parameter>
            <parameter name="followUp" type="string">
              <description>Its text in a follow-up. Unset: that it is over.</description>
            </parameter>
          </struct>
        </group>
      </group>
      <group name="shaking">
        <parameter name="activate" type="boolean" default="false">
          <description>Add contours to shakealert messages and polygons to CAP.</description>
        </parameter>
        <parameter name="equation" type="string" default="allen-atkinson">
          <description>Intensity equation: allen-atkinson, allen2012, or one from a plug-in.</description>
        </parameter>
        <parameter name="minIntensity" type="int" default="3" unit="MMI">
          <description>Lowest contour in messages and reports.</description>
        </parameter>
        <parameter name="maxDistance" type="double" default="1500" unit="km">
          <description>No contour reaches further.</description>
        </parameter>
      </group>
      <group name="ShakeAlert">
        <parameter name="activate" type="boolean" default="false">
          <description>Take events from a ShakeAlert topic on ActiveMQ.</description>
        </parameter>
        <parameter name="hostname" type="string" default="localhost">
          <description>Host of the ActiveMQ broker.</description>
        </parameter>
        <parameter name="port" type="int" default="61618">
          <description>Its STOMP port.</description>
        </parameter>
        <parameter name="username" type="string" default="your-ActiveMQ-username">
          <description>User name at the broker.</description>
        </parameter>
        <parameter name="password" type="string" default="your-ActiveMQ-password">
          <description>Password at the broker.</description>
        </parameter>
        <parameter name="timeout" type="double" default="5" unit="s">
          <description>Longest wait for a connection or a receipt.</description>
        </parameter>
        <parameter name="tls" type="boolean" default="false">
          <description>Connect with TLS, and verify the certificate and host name.</description>
        </parameter>
        <parameter name="caFile" type="file" default="none">
          <description>Authorities to trust (PEM), in place of the system's.</description>
        </parameter>
        <parameter name="certFile" type="file" default="none">
          <description>Client certificate (PEM), if the broker asks for one.</description>
        </parameter>
        <parameter name="keyFile" type="file" default="none">
          <description>Its key, unless it is in the same file.</description>
        </parameter>
        <parameter name="topic" type="string" default="/topic/eew.sys.gm-contour.data">
          <description>Topic of the event messages.</description>
        </parameter>
        <parameter name="healthTopic" type="string" default="/topic/eew.sys.ha.data">
          <description>Topic to watch. Empty: none.</description>
        </parameter>
        <parameter name="healthTimeout" type="double" default="30" unit="s">
          <description>So long a silence there means the feed is lost.</description>
        </parameter>
      </group>
      <group name="input">
        <parameter name="uncertaintyUnit" type="string" default="auto" values="auto,km,degrees">
          <description>Unit of latitude and longitude uncertainties in QuakeML files. The standard has degrees; SeisComP writes km.</description>
        </parameter>
      </group>
      <group name="journal">
        <parameter name="activate" type="boolean" default="true">
          <description>Record updates, decisions and deliveries in a database.</description>
        </parameter>
        <parameter name="url" type="string" default="sqlite:///@CONFIGDIR@/sceewlog/@appname@.sqlite">
          <description>Its SQLAlchemy URL.</description>
        </parameter>
        <parameter name="instance" type="string">
          <description>This daemon's name in a database that hosts share. Empty: the module's name.</description>
        </parameter>
        <parameter name="retention" type="double" default="30" unit="days">
          <description>Older records are deleted.</description>
        </parameter>
      </group>
      <group name="archive">
        <parameter name="retention" type="double" default="3653" unit="days">
          <description>How long the journal keeps the messages that were sent.</description>
        </parameter>
      </group>
      <group name="watch">
        <parameter name="modules" type="list:string">
          <description>Clients that must be on the bus, such as scevent. A missing one fails the health check.</description>
        </parameter>
      </group>
      <group name="peer">
        <parameter name="activate" type="boolean" default="false">
          <description>Act as one with the daemons of other hosts.</description>
        </parameter>
        <parameter name="name" type="string" default="@hostname@">
          <description>This host's name among its peers.</description>
        </parameter>
        <parameter name="rank" type="int" default="0">
          <description>Rank 0 sends at once; a higher one waits, and sends what is left.</description>
        </parameter>
        <parameter name="wait" type="double" default="0.5" unit="s">
          <description>How long an alert is held for each rank.</description>
        </parameter>
        <parameter name="secret" type="string">
          <description>Signs the notes. The same on all hosts, of 32 characters or more.</description>
        </parameter>
        <parameter name="topic" type="string" default="/topic/sceewlog.peers">
          <description>Where the hosts tell each other what they have sent.</description>
        </parameter>
        <parameter name="hostname" type="string">
          <description>Host of the ActiveMQ broker. Unset: as ActiveMQ.hostname.</description>
        </parameter>
        <parameter name="port" type="int">
          <description>Its STOMP port. Unset: as ActiveMQ.port.</description>
        </parameter>
        <parameter name="username" type="string">
          <description>User name at the broker. Unset: as ActiveMQ.username.</description>
        </parameter>
        <parameter name="password" type="string">
          <description>Password at the broker. Unset: as ActiveMQ.password.</description>
        </parameter>
        <parameter name="timeout" type="double" unit="s">
          <description>Longest wait for a connection or a receipt. Unset: as ActiveMQ.timeout.</description>
        </parameter>
        <parameter name="tls" type="boolean">
          <description>Connect with TLS, and verify the certificate and host name. Unset: as ActiveMQ.tls.</description>
        </parameter>
        <parameter name="caFile" type="file">
          <description>Authorities to trust (PEM), in place of the system's. Unset: as ActiveMQ.caFile.</description>
        </parameter>
        <parameter name="certFile" type="file">
          <description>Client certificate (PEM), if the broker asks for one. Unset: as ActiveMQ.certFile.</description>
        </parameter>
        <parameter name="keyFile" type="file">
          <description>Its key, unless it is in the same file. Unset: as ActiveMQ.keyFile.</description>
        </parameter>
        <group name="second">
          <parameter name="hostname" type="string">
            <description>Host of the ActiveMQ broker. Unset: as peer.hostname.</description>
          </parameter>
          <parameter name="port" type="int">
            <description>Its STOMP port. Unset: as peer.port.</description>
          </parameter>
          <parameter name="username" type="string">
            <description>User name at the broker. Unset: as peer.username.</description>
          </parameter>
          <parameter name="password" type="string">
            <description>Password at the broker. Unset: as peer.password.</description>
          </parameter>
          <parameter name="timeout" type="double" unit="s">
            <description>Longest wait for a connection or a receipt. Unset: as peer.timeout.</description>
          </parameter>
          <parameter name="tls" type="boolean">
            <description>Connect with TLS, and verify the certificate and host name. Unset: as peer.tls.</description>
          </parameter>
          <parameter name="caFile" type="file">
            <description>Authorities to trust (PEM), in place of the system's. Unset: as peer.caFile.</description>
          </parameter>
          <parameter name="certFile" type="file">
            <description>Client certificate (PEM), if the broker asks for one. Unset: as peer.certFile.</description>
          </parameter>
          <parameter name="keyFile" type="file">
            <description>Its key, unless it is in the same file. Unset: as peer.keyFile.</description>
          </parameter>
        </group>
      </group>
      <group name="metrics">
        <parameter name="activate" type="boolean" default="false">
          <description>Serve /metrics for Prometheus, and /health.</description>
        </parameter>
        <parameter name="address" type="string" default="127.0.0.1">
          <description>Address to listen on.</description>
        </parameter>
        <parameter name="port" type="int" default="9464">
          <description>Port to listen on.</description>
        </parameter>
      </group>
      <group name="selftest">
        <parameter name="interval" type="double" default="-1" unit="s">
          <description>The daemon runs its self-test this often.</description>
        </parameter>
        <parameter name="pingUrl" type="string">
          <description>Is fetched after each self-test that passes.</description>
        </parameter>
      </group>
      <group name="serve">
        <parameter name="address" type="string" default="127.0.0.1">
          <description>Address of the device routes of `sceewlog serve`.</description>
        </parameter>
        <parameter name="port" type="int" default="8080">
          <description>Their port.</description>
        </parameter>
        <parameter name="operatorAddress" type="string" default="127.0.0.1">
          <description>Address of the operator pages.</description>
        </parameter>
        <parameter name="operatorPort" type="int" default="8081">
          <description>Their port.</description>
        </parameter>
        <parameter name="publicPages" type="boolean" default="false">
          <description>Also serve the pages beside the device routes.</description>
        </parameter>
        <parameter name="destination" type="string">
          <description>The push destination that devices join. Empty: the first.</description>
        </parameter>
        <parameter name="rateLimit" type="int" default="60">
          <description>Requests a minute from one client address.</description>
        </parameter>
        <parameter name="trustedProxies" type="list:string">
          <description>Addresses or ranges of proxies whose X-Forwarded-For, -Proto, -Host and -Prefix count.</description>
        </parameter>
        <parameter name="maxViewers" type="int" default="300">
          <description>Open live displays on each of the two ports.</description>
        </parameter>
        <parameter name="tileUrl" type="string">
          <description>Map tiles for the live display, which every viewer fetches. Empty: the built-in coastline.</description>
        </parameter>
        <parameter name="tileCredit" type="string">
          <description>The credit that the tiles' provider asks for, as plain text.</description>
        </parameter>
      </group>
      <group name="destination">
        <struct type="Destination" link="destinations">
          <parameter name="type" type="string">
            <description>activemq, mqtt, cap-file, push, fcm, script, webhook, chat, or one from a plug-in.</description>
          </parameter>
          <parameter name="format" type="string">
            <description>Message format. Empty: qml1.2-rt for activemq, shakealert for mqtt, geojson for webhook.</description>
          </parameter>
          <parameter name="profiles" type="list:string">
            <description>Only alerts that match one of these. Empty: all.</description>
          </parameter>
          <parameter name="cancel" type="boolean">
            <description>Send cancellations. Unset: only in formats whose receivers understand them.</description>
          </parameter>
          <parameter name="maxAge" type="double" unit="s">
            <description>Replaces the global maxAge here.</description>
          </parameter>
          <parameter name="maxOriginAge" type="double" unit="s">
            <description>Replaces the global maxOriginAge here.</description>
          </parameter>
          <parameter name="followUp" type="boolean" default="false">
            <description>Tell those who were warned of the reviewed solution.</description>
          </parameter>
          <parameter name="settle" type="double" default="0" unit="s">
            <description>Push and CAP warn far places only of what has held for so long.</description>
          </parameter>
          <parameter name="settleLead" type="double" default="20" unit="s">
            <description>A place is far if its S wave is more than this away.</description>
          </parameter>
          <parameter name="hostname" type="string" default="localhost">
            <description>For activemq: Host of the ActiveMQ broker.</description>
          </parameter>
          <parameter name="port" type="int" default="61618">
            <description>For activemq: Its STOMP port.</description>
          </parameter>
          <parameter name="username" type="string" default="your-ActiveMQ-username">
            <description>For activemq: User name at the broker.</description>
          </parameter>
          <parameter name="password" type="string" default="your-ActiveMQ-password">
            <description>For activemq: Password at the broker.</description>
          </parameter>
          <parameter name="timeout" type="double" unit="s">
            <description>For activemq: Longest wait for a connection or a receipt. Default: 5. For mqtt: Longest wait for a connection or an acknowledgement. Default: 5. For push, fcm: Longest wait for FCM's answer. Default: 10. For webhook: Longest wait for a connection or an answer. Default: 3. For chat: Longest wait for a connection or an answer. Default: 5.</description>
          </parameter>
          <parameter name="tls" type="boolean" default="false">
            <description>For activemq, mqtt: Connect with TLS, and verify the certificate and host name.</description>
          </parameter>
          <parameter name="caFile" type="file" default="none">
            <description>For activemq, mqtt, webhook: Authorities to trust (PEM), in place of the system's. For chat: Authorities to trust (PEM), in place of the public ones.</description>
          </parameter>
          <parameter name="certFile" type="file" default="none">
            <description>For activemq, mqtt: Client certificate (PEM), if the broker asks for one.</description>
          </parameter>
          <parameter name="keyFile" type="file" default="none">
            <description>For activemq, mqtt: Its key, unless it is in the same file.</description>
          </parameter>
          <parameter name="topic" type="string" default="/topic/your-ActiveMQ-topic">
            <description>For activemq: Where alerts go.</description>
          </parameter>
          <parameter name="hbtopic" type="string">
            <description>For activemq: Where heartbeats go. Empty: none are sent.</description>
          </parameter>
          <parameter name="testTopic" type="string">
            <description>For activemq, mqtt: A topic for staff, where the self-test sends. Empty: it only checks the link.</description>
          </parameter>
          <parameter name="brokerExpiry" type="boolean" default="true">
            <description>For activemq: Let the broker drop what no receiver fetched within maxAge. For mqtt: With MQTT 5, let the broker drop alerts after maxAge.</description>
          </parameter>
          <parameter name="clockAllowance" type="double" default="60" unit="s">
            <description>For activemq: No message expires sooner, as a receiver's clock may be ahead.</description>
          </parameter>
          <parameter name="authFile" type="file" default="none">
            <description>For mqtt: JSON file of servers, with their logins and topics.</description>
          </parameter>
          <parameter name="servers" type="list:string">
            <description>For mqtt: The servers to use. Empty: all.</description>
          </parameter>
          <parameter name="protocol" type="string" default="3.1.1" values="3.1.1,5">
            <description>For mqtt: MQTT version. Only 5 reports a denied topic.</description>
          </parameter>
          <parameter name="folder" type="directory" default="none">
            <description>For cap-file: Where the files go.</description>
          </parameter>
          <parameter name="fileName" type="string" default="%EVENT_ID%_%NUMBER(SERIAL)%_%MESSAGE_TYPE%.xml">
            <description>For cap-file: Pattern of their names.</description>
          </parameter>
          <parameter name="prefix" type="string">
            <description>For cap-file: Pattern put before the name.</description>
          </parameter>
          <parameter name="suffix" type="string">
            <description>For cap-file: Pattern put after the name, before its extension.</description>
          </parameter>
          <parameter name="testFolder" type="directory" default="none">
            <description>For cap-file: Where the self-test writes its file. Unset: it only checks the folder.</description>
          </parameter>
          <parameter name="dataFile" type="file" default="@DATADIR@/sceewlog/.fcmdatafile">
            <description>For push, fcm: File with the topic, project and service account.</description>
          </parameter>
          <parameter name="timeToLive" type="int" default="600" unit="s">
            <description>For push, fcm: How long FCM tries to reach a phone.</description>
          </parameter>
          <parameter name="maxRequests" type="int" default="900">
            <description>For push, fcm: Requests in any 10 s, for all destinations of one project together.</description>
          </parameter>
          <parameter name="endpoint" type="string" default="https://fcm.googleapis.com">
            <description>For push, fcm: Address of FCM, for a relay or a stand-in.</description>
          </parameter>
          <parameter name="grid" type="file" default="none">
            <description>For push: GeoJSON file of cells, numbered by `index`. Unset: H3 cells.</description>
          </parameter>
          <parameter name="resolution" type="int" default="4">
            <description>For push: Resolution of the H3 cells; 4 is about 45 km across.</description>
          </parameter>
          <parameter name="minMagnitude" type="double" default="4.5">
            <description>For push: Least magnitude at which a cell is warned.</description>
          </parameter>
          <parameter name="minIntensity" type="double" default="3" unit="MMI">
            <description>For push: Least intensity at which it is warned.</description>
          </parameter>
          <parameter name="lateLimit" type="double" default="60" unit="s">
            <description>For push: No cell is warned later than this after its last S wave.</description>
          </parameter>
          <parameter name="languages" type="list:string" default="en, es">
            <description>For push: Language tags; one topic a cell for each.</description>
          </parameter>
          <parameter name="topicPrefix" type="string" default="eew">
            <description>For push: Start of topic names.</description>
          </parameter>
          <parameter name="parallel" type="int" default="16">
            <description>For push: Requests in flight at once.</description>
          </parameter>
          <parameter name="androidChannel" type="list:string">
            <description>For push: Notification channel from each band up, such as 0:info, 5:take_cover.</description>
          </parameter>
          <parameter name="androidQuietChannel" type="string">
            <description>For push: Silent channel for corrections and follow-ups. Unset: Android gets a correction as data alone.</description>
          </parameter>
          <parameter name="androidSound" type="list:string">
            <description>For push: Sound on Android from each band up.</description>
          </parameter>
          <parameter name="iosSound" type="list:string">
            <description>For push: Sound on iOS from each band up.</description>
          </parameter>
          <parameter name="criticalIntensity" type="double" default="-1" unit="MMI">
            <description>For push: From this band up, iOS gets a critical alert.</description>
          </parameter>
          <parameter name="script" type="string">
            <description>For script: Program to run for each alert, with key=value arguments.</description>
          </parameter>
          <parameter name="scriptTimeout" type="double" default="60" unit="s">
            <description>For script: A run that takes longer is killed.</description>
          </parameter>
          <parameter name="url" type="string">
            <description>For webhook: Where each message is posted. It is never logged.</description>
          </parameter>
          <parameter name="testUrl" type="string">
            <description>For webhook, chat: A URL for staff, where the self-test posts. Empty: it only checks the link.</description>
          </parameter>
          <parameter name="secret" type="string">
            <description>For webhook: Standard Webhooks key, as whsec_ and base64. Empty: no signature.</description>
          </parameter>
          <parameter name="urls" type="list:string">
            <description>For chat: An Apprise URL for each room. None is logged.</description>
          </parameter>
          <parameter name="language" type="string" default="en">
            <description>For chat: Language tag of the texts.</description>
          </parameter>
          <parameter name="magnitudeChange" type="double" default="0.5">
            <description>For chat: An update is posted if the magnitude has changed by this much.</description>
          </parameter>
          <parameter name="epicentreChange" type="double" default="50" unit="km">
            <description>For chat: An update is also posted if the epicentre has moved this far.</description>
          </parameter>
          <parameter name="lifecycle" type="boolean" default="false">
            <description>For cap-file and the format cap1.2: Unique identifiers, Update, Cancel and references. Always on for cap-file.</description>
          </parameter>
          <parameter name="identifier" type="string" default="%EVENT_ID%-%NUMBER%-%EXPORT_TIME(COMPACT)%">
            <description>For cap-file and the format cap1.2: Pattern of the identifier, with a lifecycle.</description>
          </parameter>
          <parameter name="sender" type="string">
            <description>For cap-file and the format cap1.2: Unset: the agency.</description>
          </parameter>
          <parameter name="scope" type="string" values="Private,Public">
            <description>For cap-file and the format cap1.2: Scope of the built-in message. Unset: Public with a lifecycle and no addresses of your own, else Private.</description>
          </parameter>
          <parameter name="addresses" type="string" default="eew-receivers">
            <description>For cap-file and the format cap1.2: Who a Private message is for; CAP requires it.</description>
          </parameter>
          <parameter name="web" type="string">
            <description>For cap-file and the format cap1.2: Page that messages with a lifecycle link to.</description>
          </parameter>
          <parameter name="infoLanguages" type="list:string" default="en, es">
            <description>For cap-file and the format cap1.2: The built-in message has an info for each; a template's texts use the first.</description>
          </parameter>
          <parameter name="historySpan" type="double" default="604800" unit="s">
            <description>For cap-file and the format cap1.2: An alert is an Update if a message left within this time.</description>
          </parameter>
          <parameter name="expiry" type="double" unit="s">
            <description>For cap-file and the format cap1.2: How long a message is in force and referenced. Unset: a day; with a lifecycle, a warning lasts minutes.</description>
          </parameter>
          <parameter name="severity" type="list:string">
            <description>For cap-file and the format cap1.2: Severity by magnitude, such as 4:Minor, 5.5:Moderate. Below the first limit nothing is in force.</description>
          </parameter>
          <parameter name="certainty" type="list:string">
            <description>For cap-file and the format cap1.2: Certainty by likelihood, such as 0.3:Possible, 0.8:Likely. Below the first limit nothing is in force.</description>
          </parameter>
          <parameter name="filter" type="list:string">
            <description>For cap-file and the format cap1.2: Only alerts whose event ID, region or profile fits one of these; * matches anything.</description>
          </parameter>
          <parameter name="template" type="file" default="none">
            <description>For cap-file and the format cap1.2: Template to use in place of the built-in message.</description>
          </parameter>
          <parameter name="maxVertices" type="int" default="-1">
            <description>For cap-file and the format cap1.2: Most polygon points in one info element, such as 100 for cell broadcast.</description>
          </parameter>
          <parameter name="signKey" type="file" default="none">
            <description>For cap-file and the format cap1.2: Private key (PEM) with which messages are signed.</description>
          </parameter>
          <parameter name="signCert" type="file" default="none">
            <description>For cap-file and the format cap1.2: Its certificate (PEM), with any intermediate ones.</description>
          </parameter>
          <parameter name="signRequired" type="boolean" default="false">
            <description>For cap-file and the format cap1.2: Drop a message that cannot be signed.</description>
          </parameter>
          <group name="dateFormat">
            <struct type="Date Format">
              <parameter name="pattern" type="string" default="yyyy-MM-dd'T'HH:mm:ssxxx">
                <description>For cap-file and the format cap1.2: Pattern for %TAG(NAME)%, in Java's letters.</description>
              </parameter>
              <parameter name="timeZone" type="string" default="UTC">
                <description>For cap-file and the format cap1.2: Zone, such as Australia/Adelaide, ACST or GMT+9:30.</description>
              </parameter>
            </struct>
          </group>
          <group name="numberFormat">
            <struct type="Number Format">
              <parameter name="pattern" type="string" default="0.0">
                <description>For cap-file and the format cap1.2: Pattern for %TAG(NAME)%, such as "{0,number,##0.0}".</description>
              </parameter>
            </struct>
          </group>
          <group name="text">
            <struct type="Threshold Text">
              <parameter name="rising" type="list:string">
                <description>For cap-file and the format cap1.2: Text of %NAME% by severity threshold; * stands for all others.</description>
              </parameter>
              <parameter name="falling" type="list:string">
                <description>For cap-file and the format cap1.2: Its text after a fall to a lower threshold. Unset: as for rising.</description>
              </parameter>
              <parameter name="cancel" type="string">
                <description>For cap-file and the format cap1.2: Its text in a Cancel. Unset: that the alert is withdrawn.</description>
              </parameter>
              <parameter name="correction" type="string">
                <description>For cap-file and the format cap1.2: Its text in a correction. Unset: a falling text, or that the estimate is lower.</description>
              </parameter>
              <parameter name="followUp" type="string">
                <description>For cap-file and the format cap1.2: Its text in a follow-up. Unset: that it is over.</description>
              </parameter>
            </struct>
          </group>
        </struct>
      </group>
    </configuration>
    <command-line>
      <group name="Reports">
        <option long-flag="savedir" argument="path">
          <description>Directory to save reports to.</description>
        </option>
      </group>
      <group name="Mode">
        <option long-flag="playback">
          <description>Run without a database. With files: replay them, and contact nobody.</description>
        </option>
        <option long-flag="check-config">
          <description>Check the configuration and show the settings in force.</description>
        </option>
        <option long-flag="feed-only">
          <description>Run on the ShakeAlert feed alone.</description>
        </option>
      </group>
    </command-line>
  </module>
</seiscomp>
