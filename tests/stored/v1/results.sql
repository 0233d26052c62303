PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE arms (
    id INTEGER PRIMARY KEY, position INTEGER NOT NULL, setting TEXT NOT NULL, strategy TEXT NOT NULL,
    resolved TEXT NOT NULL, map_hash TEXT NOT NULL, command TEXT NOT NULL
);
INSERT INTO "arms" VALUES(1,0,'{"scenario": "caves:60x44"}','nna','{"version": 1, "unknown": "blocked", "resolution": null, "cell_size": null, "clearance": 0.0, "units": "cells", "max_steps": 600, "samples": 64, "pursuers": {"count": 4, "start": "anywhere", "known_start": false, "sigma": 0.3, "strategy": "nna", "tracker": "paper", "speed": {"min": 1.6, "max": 2.4}, "capture_radius": {"min": 2.0, "max": 4.0}, "reassign_every": 1}, "evaders": {"count": 2, "start": "anywhere", "known_start": false, "sigma": 0.3, "policy": "paper", "speed": null, "epsilon": {"open": 0.25, "wall": 0.05}}, "sensor": {"model": "paper", "k1": 10.0, "k2": 0.3, "obstacle_factor": 3.0, "reference_power": -40.0, "path_loss_exponent": 2.2, "wall_loss": 10.0, "shadowing": 4.0, "options": {}}, "map_hash": "31bb84badda851afc050570cf0eac22977074b6f6d1c779d492e5db5f6b93f4c", "plugin_code": {}, "map_frame": [null, 0.0, 0.0, 0.0]}','31bb84badda851afc050570cf0eac22977074b6f6d1c779d492e5db5f6b93f4c','pursuitlab run --set ''map="caves:60x44"'' --set ''pursuers={ count = 4, strategy = "nna" }'' --set ''evaders={ count = 2 }''');
INSERT INTO "arms" VALUES(2,1,'{"scenario": "caves:60x44"}','ttra','{"version": 1, "unknown": "blocked", "resolution": null, "cell_size": null, "clearance": 0.0, "units": "cells", "max_steps": 600, "samples": 64, "pursuers": {"count": 4, "start": "anywhere", "known_start": false, "sigma": 0.3, "strategy": "ttra", "tracker": "paper", "speed": {"min": 1.6, "max": 2.4}, "capture_radius": {"min": 2.0, "max": 4.0}, "reassign_every": 1}, "evaders": {"count": 2, "start": "anywhere", "known_start": false, "sigma": 0.3, "policy": "paper", "speed": null, "epsilon": {"open": 0.25, "wall": 0.05}}, "sensor": {"model": "paper", "k1": 10.0, "k2": 0.3, "obstacle_factor": 3.0, "reference_power": -40.0, "path_loss_exponent": 2.2, "wall_loss": 10.0, "shadowing": 4.0, "options": {}}, "map_hash": "31bb84badda851afc050570cf0eac22977074b6f6d1c779d492e5db5f6b93f4c", "plugin_code": {}, "map_frame": [null, 0.0, 0.0, 0.0]}','31bb84badda851afc050570cf0eac22977074b6f6d1c779d492e5db5f6b93f4c','pursuitlab run --set ''map="caves:60x44"'' --set ''pursuers={ count = 4, strategy = "ttra" }'' --set ''evaders={ count = 2 }''');
INSERT INTO "arms" VALUES(3,2,'{"scenario": "caves:60x44"}','mtra','{"version": 1, "unknown": "blocked", "resolution": null, "cell_size": null, "clearance": 0.0, "units": "cells", "max_steps": 600, "samples": 64, "pursuers": {"count": 4, "start": "anywhere", "known_start": false, "sigma": 0.3, "strategy": "mtra", "tracker": "paper", "speed": {"min": 1.6, "max": 2.4}, "capture_radius": {"min": 2.0, "max": 4.0}, "reassign_every": 1}, "evaders": {"count": 2, "start": "anywhere", "known_start": false, "sigma": 0.3, "policy": "paper", "speed": null, "epsilon": {"open": 0.25, "wall": 0.05}}, "sensor": {"model": "paper", "k1": 10.0, "k2": 0.3, "obstacle_factor": 3.0, "reference_power": -40.0, "path_loss_exponent": 2.2, "wall_loss": 10.0, "shadowing": 4.0, "options": {}}, "map_hash": "31bb84badda851afc050570cf0eac22977074b6f6d1c779d492e5db5f6b93f4c", "plugin_code": {}, "map_frame": [null, 0.0, 0.0, 0.0]}','31bb84badda851afc050570cf0eac22977074b6f6d1c779d492e5db5f6b93f4c','pursuitlab run --set ''map="caves:60x44"'' --set ''pursuers={ count = 4, strategy = "mtra" }'' --set ''evaders={ count = 2 }''');
INSERT INTO "arms" VALUES(4,3,'{"scenario": "caves:60x44"}','mtra-printed','{"version": 1, "unknown": "blocked", "resolution": null, "cell_size": null, "clearance": 0.0, "units": "cells", "max_steps": 600, "samples": 64, "pursuers": {"count": 4, "start": "anywhere", "known_start": false, "sigma": 0.3, "strategy": "mtra-printed", "tracker": "paper", "speed": {"min": 1.6, "max": 2.4}, "capture_radius": {"min": 2.0, "max": 4.0}, "reassign_every": 1}, "evaders": {"count": 2, "start": "anywhere", "known_start": false, "sigma": 0.3, "policy": "paper", "speed": null, "epsilon": {"open": 0.25, "wall": 0.05}}, "sensor": {"model": "paper", "k1": 10.0, "k2": 0.3, "obstacle_factor": 3.0, "reference_power": -40.0, "path_loss_exponent": 2.2, "wall_loss": 10.0, "shadowing": 4.0, "options": {}}, "map_hash": "31bb84badda851afc050570cf0eac22977074b6f6d1c779d492e5db5f6b93f4c", "plugin_code": {}, "map_frame": [null, 0.0, 0.0, 0.0]}','31bb84badda851afc050570cf0eac22977074b6f6d1c779d492e5db5f6b93f4c','pursuitlab run --set ''map="caves:60x44"'' --set ''pursuers={ count = 4, strategy = "mtra-printed" }'' --set ''evaders={ count = 2 }''');
CREATE TABLE episodes (
    arm INTEGER NOT NULL REFERENCES arms, seed INTEGER NOT NULL, total_time INTEGER NOT NULL,
    max_time INTEGER NOT NULL, captured INTEGER NOT NULL, timed_out INTEGER NOT NULL, coverage95 REAL,
    capture_steps TEXT NOT NULL, step_seconds REAL, package_version TEXT NOT NULL, PRIMARY KEY (arm, seed)
) WITHOUT ROWID;
INSERT INTO "episodes" VALUES(1,0,30,18,2,0,8.3333333333333337034e-01,'[12, 18]',NULL,'0.1.0');
INSERT INTO "episodes" VALUES(1,1,33,19,2,0,0.696969696969697,'[19, 14]',NULL,'0.1.0');
INSERT INTO "episodes" VALUES(1,2,20,17,2,0,0.8,'[17, 3]',NULL,'0.1.0');
INSERT INTO "episodes" VALUES(2,0,27,16,2,0,8.51851851851851860075e-01,'[16, 11]',NULL,'0.1.0');
INSERT INTO "episodes" VALUES(2,1,36,29,2,0,5.8333333333333337034e-01,'[29, 7]',NULL,'0.1.0');
INSERT INTO "episodes" VALUES(2,2,21,18,2,0,4.28571428571428547638e-01,'[18, 3]',NULL,'0.1.0');
INSERT INTO "episodes" VALUES(3,0,25,14,2,0,0.88,'[14, 11]',NULL,'0.1.0');
INSERT INTO "episodes" VALUES(3,1,43,28,2,0,6.51162790697674465079e-01,'[28, 15]',NULL,'0.1.0');
INSERT INTO "episodes" VALUES(3,2,23,18,2,0,5.21739130434782594214e-01,'[18, 5]',NULL,'0.1.0');
INSERT INTO "episodes" VALUES(4,0,25,14,2,0,0.96,'[14, 11]',NULL,'0.1.0');
INSERT INTO "episodes" VALUES(4,1,27,17,2,0,6.66666666666666629659e-01,'[17, 10]',NULL,'0.1.0');
INSERT INTO "episodes" VALUES(4,2,30,25,2,0,0.5,'[25, 5]',NULL,'0.1.0');
CREATE TABLE failures (
    arm INTEGER NOT NULL REFERENCES arms, seed INTEGER NOT NULL, error TEXT NOT NULL, PRIMARY KEY (arm, seed)
);
CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "study" VALUES('name','"study"');
INSERT INTO "study" VALUES('seed','0');
INSERT INTO "study" VALUES('runs','3');
INSERT INTO "study" VALUES('deadline','null');
INSERT INTO "study" VALUES('baseline','"nna"');
INSERT INTO "study" VALUES('planned','12');
COMMIT;
