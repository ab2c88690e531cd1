"""A bus whose scmaster stores in MariaDB or PostgreSQL, as at most networks. The database can be stopped under it."""

import re
import signal
import subprocess
from contextlib import ExitStack, closing

import psycopg2
import pymysql
from pymysql.constants.CLIENT import MULTI_STATEMENTS

from tests.support.bus import Bus
from tests.support.checks import need
from tests.support.common import Process, config_text, free_port, seiscomp_root
from tests.support.running import BusPeer
from tests.support.servers import PASSWORD, USER, Scmaster, _database_folder, program

SERVERS = ("mariadb", "postgresql")


class _SqlServer(Process):
    """`stop` shuts it down in good order, and `start` brings it back with its data."""

    def __init__(self):
        self._cleanup = ExitStack()
        folder, user = self._cleanup.enter_context(_database_folder())
        port = free_port()
        setup, command = self._commands(folder, port)
        subprocess.run(setup, check=True, capture_output=True, cwd=folder, **user)
        super().__init__(command, folder / "log", port, cwd=folder, **user)
        self.uri = f"{USER}:{PASSWORD}@127.0.0.1:{port}/{self.NAME}"

    def start(self):
        before = self.log.count(self.READY) if self.output.exists() else 0
        super().start().wait_for_log(self.READY, before + 1, 60)
        return self

    def stop(self):
        if self.process and self.process.poll() is None:
            self.process.send_signal(signal.SIGCONT)
            self.process.send_signal(self.STOP)
            self.process.wait(60)

    def close(self):
        self.stop()
        self._cleanup.close()


class MariaDb(_SqlServer):
    DRIVER, SCHEMA, NAME, READY, STOP = "mysql", "mysql.sql", "seiscomp", "ready for connections", signal.SIGTERM

    def _commands(self, folder, port):
        common = ["--no-defaults", f"--datadir={folder / 'data'}", "--innodb-log-file-size=8M"]
        (folder / "init.sql").write_text(
            f"CREATE DATABASE IF NOT EXISTS {self.NAME} CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;\n"
            f"GRANT ALL ON {self.NAME}.* TO '{USER}'@'127.0.0.1' IDENTIFIED BY '{PASSWORD}';\n"
        )
        network = ["--bind-address=127.0.0.1", f"--port={port}", f"--socket={folder / 'socket'}", "--skip-name-resolve"]
        more = ["--innodb-flush-log-at-trx-commit=0", f"--init-file={folder / 'init.sql'}"]
        return [program("mariadb-install-db"), *common], [program("mariadbd"), *common, *network, *more]

    def query(self, sql):
        login = {"user": USER, "password": PASSWORD, "database": self.NAME, "client_flag": MULTI_STATEMENTS}
        with pymysql.connect(host="127.0.0.1", port=self.port, autocommit=True, **login) as connection:
            (cursor := connection.cursor()).execute(sql)
            rows = list(cursor.fetchall())
            while cursor.nextset():
                pass
            return rows


class PostgreSql(_SqlServer):
    DRIVER, SCHEMA, NAME, READY, STOP = "postgresql", "postgres.sql", "postgres", "ready to accept", signal.SIGINT

    def _commands(self, folder, port):
        data = folder / "data"
        setup = [program("initdb"), "-D", data, "-U", USER, "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync"]
        return setup, [program("postgres"), "-D", data, "-h", "127.0.0.1", "-p", port, "-k", folder, "-F"]

    def query(self, sql):
        """It takes the column names of the other databases, to which SeisComP adds a prefix here."""
        sql = re.sub(r"\b(publicID|originID|type)\b", r"m_\1", sql) if sql.startswith("SELECT") else sql
        with closing(psycopg2.connect(f"postgresql://{self.uri}")) as connection, connection:
            (cursor := connection.cursor()).execute(sql)
            return cursor.fetchall() if cursor.description else []


class SqlBus(Bus):
    """`database` is the server. The module is given nothing but the plug-in, and learns the rest from scmaster."""

    def __init__(self, folder, broker, own, server):
        self.folder, self._broker, self._own = folder, broker, own
        root, kind = seiscomp_root(), MariaDb if server == "mariadb" else PostgreSql
        self.plugins = {"core.plugins": f"db{kind.DRIVER}"}
        need(program("mariadbd" if server == "mariadb" else "initdb"), server)
        need((root / f"share/plugins/db{kind.DRIVER}.so").exists(), f"SeisComP's plug-in db{kind.DRIVER}")
        self.database = own(kind()).start()
        self.database.query((root / "share/db" / kind.SCHEMA).read_text())
        self.scmaster = own(Scmaster(root, folder / "storing", queues=["production"]))
        self.scmaster.database, self.scmaster.query = self.database, self.database.query
        store = "queues.production.processors.messages.dbstore."
        settings = {
            store + "driver": kind.DRIVER,
            store + "read": self.database.uri,
            store + "write": self.database.uri,
        }
        with (folder / "storing/local/scmaster.cfg").open("a") as stream:
            stream.write(config_text(settings | self.plugins))
        self.scmaster.start()
        self.peer = own(BusPeer(self.scmaster, folder))

    def daemon(self, settings=None, *arguments):
        return super().daemon(self.plugins | (settings or {}), *arguments)

    def scevent(self, settings=None):
        return super().scevent(self.plugins | (settings or {}))
