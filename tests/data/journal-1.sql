-- A journal of schema version 1, of the synthetic scenario false-alarm. Every release must open it.
BEGIN TRANSACTION;
CREATE TABLE sceewlog_decisions (
	id INTEGER NOT NULL, 
	instance VARCHAR(100) NOT NULL, 
	time DOUBLE NOT NULL, 
	event_key VARCHAR(32) NOT NULL, 
	event_id TEXT, 
	update_key VARCHAR(32), 
	magnitude_id TEXT, 
	outcome VARCHAR(16) NOT NULL, 
	reason TEXT NOT NULL, 
	score DOUBLE, 
	alert TEXT, 
	PRIMARY KEY (id)
);
INSERT INTO "sceewlog_decisions" VALUES(1,'sceewlog',1.70999312701509189604e+09,'b912c37976bffca6a5614d3b87cd25df','marn2024ewqb','07e563aec7b7557018bda5f1bd842b1c','Magnitude/marn2024ewqb/1','alert','profile global: MVS 3.529 reaches magThresh 0',5.6464,'{"number": 1, "profiles": ["global"], "polygon": "none", "test": false}');
INSERT INTO "sceewlog_decisions" VALUES(2,'sceewlog',1.7099931280418949127e+09,'b912c37976bffca6a5614d3b87cd25df','marn2024ewqb','4f5d924817f243e54c4d8e767a39e65a','Magnitude/marn2024ewqb/2','alert','profile global: MVS 3.995 reaches magThresh 0',12.784,'{"number": 2, "profiles": ["global"], "polygon": "none", "test": false}');
INSERT INTO "sceewlog_decisions" VALUES(3,'sceewlog',1709993129.08592,'b912c37976bffca6a5614d3b87cd25df','marn2024ewqb','9fa8684709b23893bb2ca45e3b81270a','Magnitude/marn2024ewqb/3','alert','profile global: MVS 4.54 reaches magThresh 0',14.528,'{"number": 3, "profiles": ["global"], "polygon": "none", "test": false}');
INSERT INTO "sceewlog_decisions" VALUES(4,'sceewlog',1709993129.53592,'b912c37976bffca6a5614d3b87cd25df','marn2024ewqb','02544a758a4a9d1f6fb618b1092744e4','Magnitude/marn2024ewqb/4','alert','profile global: Mfd 4.7 reaches magThresh 0',39.95,'{"number": 4, "profiles": ["global"], "polygon": "none", "test": false}');
INSERT INTO "sceewlog_decisions" VALUES(5,'sceewlog',1709993131.0,'b912c37976bffca6a5614d3b87cd25df','marn2024ewqb','02544a758a4a9d1f6fb618b1092744e4','Magnitude/marn2024ewqb/4','cancel','event: its type is not existing',NULL,'{"number": 5, "profiles": ["global"], "polygon": "none", "test": false}');
CREATE TABLE sceewlog_deliveries (
	id INTEGER NOT NULL, 
	instance VARCHAR(100) NOT NULL, 
	time DOUBLE NOT NULL, 
	event_key VARCHAR(32) NOT NULL, 
	event_id TEXT, 
	destination TEXT NOT NULL, 
	number INTEGER NOT NULL, 
	fate VARCHAR(16) NOT NULL, 
	latency DOUBLE NOT NULL, 
	detail TEXT NOT NULL, 
	messages INTEGER NOT NULL, 
	notes TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "sceewlog_deliveries" VALUES(1,'sceewlog',1709993130.0,'b912c37976bffca6a5614d3b87cd25df','marn2024ewqb','cap',1,'delivered',0.002,'one.xml',1,'[{"type": "Alert"}]');
CREATE TABLE sceewlog_devices (
	instance VARCHAR(100) NOT NULL, 
	device_hash VARCHAR(64) NOT NULL, 
	cell VARCHAR(32), 
	language VARCHAR(8) NOT NULL, 
	topic VARCHAR(100), 
	PRIMARY KEY (instance, device_hash)
);
INSERT INTO "sceewlog_devices" VALUES('sceewlog','b4bf716d205275558b0ca871bafef82f9446ef985132ad018be9d54eab62b100','57','en','eew-57-en');
CREATE TABLE sceewlog_meta (
	name VARCHAR(40) NOT NULL, 
	value VARCHAR(200) NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "sceewlog_meta" VALUES('schema_version','1');
INSERT INTO "sceewlog_meta" VALUES('salt','5a1fa3488ec672ce4a6e7754251c2da6');
CREATE TABLE sceewlog_opens (
	instance VARCHAR(100) NOT NULL, 
	segment_key VARCHAR(32) NOT NULL, 
	device_hash VARCHAR(64) NOT NULL, 
	time DOUBLE NOT NULL, 
	PRIMARY KEY (instance, segment_key, device_hash)
);
CREATE TABLE sceewlog_status (
	instance VARCHAR(100) NOT NULL, 
	time DOUBLE NOT NULL, 
	data TEXT NOT NULL, 
	PRIMARY KEY (instance)
);
CREATE TABLE sceewlog_updates (
	id INTEGER NOT NULL, 
	instance VARCHAR(100) NOT NULL, 
	time DOUBLE NOT NULL, 
	event_key VARCHAR(32) NOT NULL, 
	event_id TEXT, 
	update_key VARCHAR(32) NOT NULL, 
	data TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "sceewlog_updates" VALUES(1,'sceewlog',1.70999312701509189604e+09,'b912c37976bffca6a5614d3b87cd25df','marn2024ewqb','07e563aec7b7557018bda5f1bd842b1c','{"key":"Magnitude/marn2024ewqb/1|2024-03-09T14:05:27.015092+00:00|3.529|MVS|3|Origin/marn2024ewqb/1","time":"2024-03-09T14:05:27.015092+00:00","event":{"id":"marn2024ewqb","type":"","preferred_origin_id":"","preferred_magnitude_id":"","creation":{"agency":"MARN","author":"scevent@eew","created":"2024-03-09T14:05:26.725092+00:00","modified":null}},"origin":{"id":"Origin/marn2024ewqb/1","time":"2024-03-09T14:05:20.458264+00:00","latitude":13.7949,"longitude":-88.8639,"depth_km":17.06,"time_uncertainty_s":0.4,"latitude_uncertainty_km":3.1,"longitude_uncertainty_km":4.2,"depth_uncertainty_km":null,"mode":"automatic","creation":{"agency":"MARN","author":"scautoloc@eew","created":"2024-03-09T14:05:26.715092+00:00","modified":null}},"magnitude":{"id":"Magnitude/marn2024ewqb/1","origin_id":"Origin/marn2024ewqb/1","type":"MVS","value":3.529,"uncertainty":null,"station_count":3,"creation":{"agency":"MARN","author":"scvsmag@eew","created":"2024-03-09T14:05:27.015092+00:00","modified":null},"feed":null},"depth_km":17.06,"region":"El Salvador","phases":{"arrivals":[{"origin_id":"Origin/marn2024ewqb/1","pick_id":"Pick/marn2024ewqb/0","phase":"P"},{"origin_id":"Origin/marn2024ewqb/1","pick_id":"Pick/marn2024ewqb/1","phase":"P"},{"origin_id":"Origin/marn2024ewqb/1","pick_id":"Pick/marn2024ewqb/2","phase":"P"},{"origin_id":"Origin/marn2024ewqb/1","pick_id":"Pick/marn2024ewqb/3","phase":"P"}],"picks":[{"id":"Pick/marn2024ewqb/0","time":"2024-03-09T14:05:25.715092+00:00","network":"XX","station":"S000","location":"","channel":"HGZ"},{"id":"Pick/marn2024ewqb/1","time":"2024-03-09T14:05:25.715192+00:00","network":"XX","station":"S001","location":"","channel":"HGZ"},{"id":"Pick/marn2024ewqb/2","time":"2024-03-09T14:05:25.715292+00:00","network":"XX","station":"S002","location":"","channel":"HGZ"},{"id":"Pick/marn2024ewqb/3","time":"2024-03-09T14:05:25.715392+00:00","network":"XX","station":"S003","location":"","channel":"HGZ"}]},"comments":[{"parent_id":"Magnitude/marn2024ewqb/1","id":"likelihood","text":"0.4","creation":{"agency":"MARN","author":"scvsmag@eew","created":"2024-03-09T14:05:27.015092+00:00","modified":null}},{"parent_id":"Magnitude/marn2024ewqb/1","id":"update","text":"0","creation":{"agency":"MARN","author":"scvsmag@eew","created":"2024-03-09T14:05:27.015092+00:00","modified":null}}],"likelihood":0.4,"rupture_length_km":null,"rupture_strike_deg":null}');
INSERT INTO "sceewlog_updates" VALUES(2,'sceewlog',1.7099931280418949127e+09,'b912c37976bffca6a5614d3b87cd25df','marn2024ewqb','4f5d924817f243e54c4d8e767a39e65a','{"key":"Magnitude/marn2024ewqb/2|2024-03-09T14:05:28.041895+00:00|3.995|MVS|5|Origin/marn2024ewqb/1","time":"2024-03-09T14:05:28.041895+00:00","event":{"id":"marn2024ewqb","type":"","preferred_origin_id":"","preferred_magnitude_id":"","creation":{"agency":"MARN","author":"scevent@eew","created":"2024-03-09T14:05:26.725092+00:00","modified":null}},"origin":{"id":"Origin/marn2024ewqb/1","time":"2024-03-09T14:05:20.458264+00:00","latitude":13.7949,"longitude":-88.8639,"depth_km":17.06,"time_uncertainty_s":0.4,"latitude_uncertainty_km":3.1,"longitude_uncertainty_km":4.2,"depth_uncertainty_km":null,"mode":"automatic","creation":{"agency":"MARN","author":"scautoloc@eew","created":"2024-03-09T14:05:26.715092+00:00","modified":null}},"magnitude":{"id":"Magnitude/marn2024ewqb/2","origin_id":"Origin/marn2024ewqb/1","type":"MVS","value":3.995,"uncertainty":null,"station_count":5,"creation":{"agency":"MARN","author":"scvsmag@eew","created":"2024-03-09T14:05:28.041895+00:00","modified":null},"feed":null},"depth_km":17.06,"region":"El Salvador","comments":[{"parent_id":"Magnitude/marn2024ewqb/2","id":"likelihood","text":"0.8","creation":{"agency":"MARN","author":"scvsmag@eew","created":"2024-03-09T14:05:28.041895+00:00","modified":null}},{"parent_id":"Magnitude/marn2024ewqb/2","id":"update","text":"1","creation":{"agency":"MARN","author":"scvsmag@eew","created":"2024-03-09T14:05:28.041895+00:00","modified":null}}],"likelihood":0.8,"rupture_length_km":null,"rupture_strike_deg":null}');
INSERT INTO "sceewlog_updates" VALUES(3,'sceewlog',1709993129.08592,'b912c37976bffca6a5614d3b87cd25df','marn2024ewqb','9fa8684709b23893bb2ca45e3b81270a','{"key":"Magnitude/marn2024ewqb/3|2024-03-09T14:05:29.085920+00:00|4.54|MVS|5|Origin/marn2024ewqb/1","time":"2024-03-09T14:05:29.085920+00:00","event":{"id":"marn2024ewqb","type":"","preferred_origin_id":"","preferred_magnitude_id":"","creation":{"agency":"MARN","author":"scevent@eew","created":"2024-03-09T14:05:26.725092+00:00","modified":null}},"origin":{"id":"Origin/marn2024ewqb/1","time":"2024-03-09T14:05:20.458264+00:00","latitude":13.7949,"longitude":-88.8639,"depth_km":17.06,"time_uncertainty_s":0.4,"latitude_uncertainty_km":3.1,"longitude_uncertainty_km":4.2,"depth_uncertainty_km":null,"mode":"automatic","creation":{"agency":"MARN","author":"scautoloc@eew","created":"2024-03-09T14:05:26.715092+00:00","modified":null}},"magnitude":{"id":"Magnitude/marn2024ewqb/3","origin_id":"Origin/marn2024ewqb/1","type":"MVS","value":4.54,"uncertainty":null,"station_count":5,"creation":{"agency":"MARN","author":"scvsmag@eew","created":"2024-03-09T14:05:29.085920+00:00","modified":null},"feed":null},"depth_km":17.06,"region":"El Salvador","comments":[{"parent_id":"Magnitude/marn2024ewqb/3","id":"likelihood","text":"0.8","creation":{"agency":"MARN","author":"scvsmag@eew","created":"2024-03-09T14:05:29.085920+00:00","modified":null}},{"parent_id":"Magnitude/marn2024ewqb/3","id":"update","text":"2","creation":{"agency":"MARN","author":"scvsmag@eew","created":"2024-03-09T14:05:29.085920+00:00","modified":null}}],"likelihood":0.8,"rupture_length_km":null,"rupture_strike_deg":null}');
INSERT INTO "sceewlog_updates" VALUES(4,'sceewlog',1709993129.53592,'b912c37976bffca6a5614d3b87cd25df','marn2024ewqb','02544a758a4a9d1f6fb618b1092744e4','{"key":"Magnitude/marn2024ewqb/4|2024-03-09T14:05:29.535920+00:00|4.7|Mfd|10|Origin/marn2024ewqb/2","time":"2024-03-09T14:05:29.535920+00:00","event":{"id":"marn2024ewqb","type":"","preferred_origin_id":"","preferred_magnitude_id":"","creation":{"agency":"MARN","author":"scevent@eew","created":"2024-03-09T14:05:26.725092+00:00","modified":null}},"origin":{"id":"Origin/marn2024ewqb/2","time":"2024-03-09T14:05:20.448874+00:00","latitude":13.534,"longitude":-88.9104,"depth_km":10.0,"time_uncertainty_s":0.4,"latitude_uncertainty_km":3.1,"longitude_uncertainty_km":4.2,"depth_uncertainty_km":null,"mode":"automatic","creation":{"agency":"MARN","author":"scfinder@eew","created":"2024-03-09T14:05:29.535920+00:00","modified":null}},"magnitude":{"id":"Magnitude/marn2024ewqb/4","origin_id":"Origin/marn2024ewqb/2","type":"Mfd","value":4.7,"uncertainty":null,"station_count":10,"creation":{"agency":"MARN","author":"scfinder@eew","created":"2024-03-09T14:05:29.535920+00:00","modified":null},"feed":null},"depth_km":10.0,"region":"El Salvador","phases":{"arrivals":[],"picks":[]},"comments":[{"parent_id":"Magnitude/marn2024ewqb/4","id":"likelihood","text":"0.85","creation":{"agency":"MARN","author":"scfinder@eew","created":"2024-03-09T14:05:29.535920+00:00","modified":null}},{"parent_id":"Magnitude/marn2024ewqb/4","id":"rupture-length","text":"1.39","creation":{"agency":"MARN","author":"scfinder@eew","created":"2024-03-09T14:05:29.535920+00:00","modified":null}},{"parent_id":"Magnitude/marn2024ewqb/4","id":"rupture-strike","text":"115","creation":{"agency":"MARN","author":"scfinder@eew","created":"2024-03-09T14:05:29.535920+00:00","modified":null}}],"likelihood":0.85,"rupture_length_km":1.39,"rupture_strike_deg":115.0}');
CREATE INDEX sceewlog_updates_by_event ON sceewlog_updates (instance, event_key);
CREATE INDEX sceewlog_updates_by_time ON sceewlog_updates (instance, time);
CREATE INDEX sceewlog_decisions_by_event ON sceewlog_decisions (instance, event_key);
CREATE INDEX sceewlog_decisions_by_time ON sceewlog_decisions (instance, time);
CREATE INDEX sceewlog_deliveries_by_time ON sceewlog_deliveries (instance, time);
CREATE INDEX sceewlog_deliveries_by_event ON sceewlog_deliveries (instance, event_key);
COMMIT;
