-- centre.db.mqtt, as release 0.4.0 left it. Every later release must read this.
PRAGMA application_id = 1380009037;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE cursor (stream TEXT NOT NULL, frame INTEGER NOT NULL, arrived REAL);
CREATE TABLE held (
    broker TEXT, stream TEXT, proof TEXT, n INTEGER,
    frame TEXT NOT NULL,
    PRIMARY KEY (broker, stream, proof, n)
) WITHOUT ROWID;
INSERT INTO "held" VALUES('mqtt://127.0.0.1:18830/radhost','c8b35a1c2d127ac1','proven',5,'{"stream": "c8b35a1c2d127ac1", "n": 5, "packet": "22010001006bae0200000300fb96020000881300000900000000000000", "sent": 1798140051.721609, "keyed": false, "rssi": null, "snr": null}');
INSERT INTO "held" VALUES('mqtt://127.0.0.1:18830/radhost','c8b35a1c2d127ac1','proven',6,'{"stream": "c8b35a1c2d127ac1", "n": 6, "packet": "220100010056b20200000400e59a020000881300000900000000000000", "sent": 1798140051.821909, "keyed": false, "rssi": null, "snr": null}');
CREATE TABLE identity (id TEXT NOT NULL);
INSERT INTO "identity" VALUES('fb937d0103fd367e');
CREATE TABLE numbers (n INTEGER PRIMARY KEY, frame INTEGER NOT NULL, sent REAL NOT NULL);
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    topic TEXT NOT NULL,
    payload BLOB NOT NULL,
    n INTEGER,
    draft INTEGER
);
CREATE TABLE streams (
    broker TEXT, stream TEXT, proof TEXT,
    listener TEXT NOT NULL,
    numbering TEXT NOT NULL,
    PRIMARY KEY (broker, stream, proof)
);
INSERT INTO "streams" VALUES('mqtt://127.0.0.1:18830/radhost','c8b35a1c2d127ac1','proven','north','{"highest": 6, "gaps": [[1, 4]], "waived": 0, "newest": 1798140051.821909}');
CREATE INDEX drafts ON outbox (draft) WHERE draft NOTNULL;
DELETE FROM "sqlite_sequence";
COMMIT;
