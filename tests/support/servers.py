"""ActiveMQ, Mosquitto, scmaster, PostgreSQL and MariaDB, each on a free loopback port."""

import getpass
import os
import shutil
import signal
import sqlite3
import subprocess
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import trustme
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import pkcs12

from tests.support.common import Process, config_text, free_port, listens, seiscomp_environment, wait_for

ACTIVEMQ_HOME = Path(os.environ.get("ACTIVEMQ_HOME", "/usr/share/activemq"))
USER, READER, PASSWORD = "eew", "reader", "s3cret-Pa55"


def program(name):
    folders = [os.environ.get("PATH", ""), "/usr/sbin", *map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin")))]
    return shutil.which(name, path=os.pathsep.join(folders))


def has_activemq():
    return bool(program("java")) and (ACTIVEMQ_HOME / "bin" / "activemq.jar").exists()


class Certificates:
    """An authority, and a certificate of it for 127.0.0.1 alone."""

    def __init__(self, folder):
        authority = trustme.CA()
        self.issued = authority.issue_cert("127.0.0.1")
        self.ca, self.cert, self.key, self.store = (
            folder / name for name in ("ca.pem", "cert.pem", "key.pem", "store.p12")
        )
        authority.cert_pem.write_to_path(self.ca)
        self.issued.cert_chain_pems[0].write_to_path(self.cert)
        self.issued.private_key_pem.write_to_path(self.key)
        key = serialization.load_pem_private_key(self.key.read_bytes(), None)
        certificate = x509.load_pem_x509_certificate(self.cert.read_bytes())
        encryption = serialization.BestAvailableEncryption(b"secret")
        self.store.write_bytes(pkcs12.serialize_key_and_certificates(b"broker", key, certificate, None, encryption))


_BROKER = """<beans xmlns="http://www.springframework.org/schema/beans"
  xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
  xsi:schemaLocation="http://www.springframework.org/schema/beans
  http://www.springframework.org/schema/beans/spring-beans.xsd
  http://activemq.apache.org/schema/core http://activemq.apache.org/schema/core/activemq-core.xsd">
<broker xmlns="http://activemq.apache.org/schema/core" persistent="false" useJmx="false" advisorySupport="false">
<plugins>
<simpleAuthenticationPlugin><users>
<authenticationUser username="{user}" password="{password}" groups="writers"/>
<authenticationUser username="reader" password="{password}" groups="readers"/>
<authenticationUser username="no-temp" password="{password}" groups="no-temp"/>
</users></simpleAuthenticationPlugin>
<authorizationPlugin><map><authorizationMap><authorizationEntries>
<authorizationEntry topic="&gt;" read="writers,readers" write="writers,no-temp" admin="writers,readers,no-temp"/>
<authorizationEntry topic="open.&gt;" write="readers"/>
<authorizationEntry queue="&gt;" read="writers" write="writers" admin="writers"/>
</authorizationEntries>
<tempDestinationAuthorizationEntry>
<tempDestinationAuthorizationEntry read="writers,readers" write="writers,readers" admin="writers,readers"/>
</tempDestinationAuthorizationEntry></authorizationMap></map></authorizationPlugin>
</plugins>
<transportConnectors>{connectors}</transportConnectors>
</broker></beans>"""


class ActiveMq(Process):
    """With certificates it also speaks TLS, and checks passwords and permissions."""

    def __init__(self, folder, certificates=None):
        port, self.tls_port = free_port(), free_port()
        folder.mkdir(parents=True, exist_ok=True)
        java = [program("java"), "-Xmx512m", f"-Dactivemq.home={ACTIVEMQ_HOME}", f"-Dactivemq.base={folder}"]
        broker = f"broker:(stomp://127.0.0.1:{port})?persistent=false&useJmx=false"
        if certificates:
            uris = (f"stomp+ssl://127.0.0.1:{self.tls_port}", f"stomp://127.0.0.1:{port}")
            connectors = "".join(f'<transportConnector uri="{uri}"/>' for uri in uris)
            (folder / "broker.xml").write_text(_BROKER.format(user=USER, password=PASSWORD, connectors=connectors))
            java += [f"-Djavax.net.ssl.keyStore={certificates.store}", "-Djavax.net.ssl.keyStorePassword=secret"]
            broker = f"xbean:file:{folder / 'broker.xml'}?validate=false"
        super().__init__(
            [*java, "-jar", ACTIVEMQ_HOME / "bin" / "activemq.jar", "start", broker], folder / "log", port, cwd=folder
        )


class Mosquitto(Process):
    """READER may publish nothing."""

    def __init__(self, folder, certificates=None, settings=()):
        folder.mkdir(parents=True, exist_ok=True)
        port, self._passwords = free_port(), folder / "passwords"
        self._passwords.touch()
        for user in (USER, READER):
            self._save_password(user, PASSWORD)
        (folder / "acl").write_text(f"user {USER}\ntopic readwrite #\nuser {READER}\ntopic read #\n")
        lines = [f"user {getpass.getuser()}", f"password_file {self._passwords}", f"acl_file {folder / 'acl'}"]
        lines += [*settings, f"listener {port} 127.0.0.1"]
        if certificates:
            lines += [f"certfile {certificates.cert}", f"keyfile {certificates.key}"]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        super().__init__([program("mosquitto"), "-c", folder / "mosquitto.conf"], folder / "log", port)

    def change_password(self, password):
        """USER's, on the running broker."""
        reloads = self.log.count("Reloading config")
        self._save_password(USER, password)
        self.process.send_signal(signal.SIGHUP)
        self.wait_for_log("Reloading config", reloads + 1)

    def _save_password(self, user, password):
        command = [program("mosquitto_passwd"), "-b", self._passwords, user, password]
        subprocess.run(command, check=True, capture_output=True)


class Scmaster(Process):
    """With a database, its one queue is `production`."""

    def __init__(self, root, folder, database=False, queues=("playback",)):
        folder.mkdir(parents=True, exist_ok=True)
        port, self.root = free_port(), root
        self.queue = "production" if database else queues[0]
        self.database = folder / "seiscomp.sqlite" if database else None
        settings = {"queues": [self.queue] if database else queues, "interface.bind": f"127.0.0.1:{port}"}
        settings["core.plugins"] = "dbsqlite3" if database else ""
        if database:
            with closing(sqlite3.connect(self.database)) as connection:
                connection.executescript("BEGIN;" + (root / "share/db/sqlite3.sql").read_text() + "COMMIT;")
                connection.execute("PRAGMA journal_mode = WAL")
            store = "queues.production.processors.messages.dbstore."
            settings |= {store + "driver": "sqlite3", store + "read": self.database, store + "write": self.database}
        (folder / "local").mkdir(exist_ok=True)
        (folder / "local" / "scmaster.cfg").write_text(config_text(settings))
        command = [root / "bin" / "scmaster", "--console=1"]
        super().__init__(command, folder / "log", port, env=seiscomp_environment(root, folder))

    def url(self, queue=None):
        return f"127.0.0.1:{self.port}/{queue or self.queue}"

    def query(self, sql):
        with closing(sqlite3.connect(self.database, timeout=10)) as connection:
            return connection.execute(sql).fetchall()


class Scevent(Process):
    """It needs an scmaster with a database, and takes any origin for an event."""

    def __init__(self, scmaster, folder, settings=None):
        (folder / "local").mkdir(parents=True, exist_ok=True)
        chosen = {"connection.server": scmaster.url(), "core.plugins": "dbsqlite3", "eventIDPrefix": "test"}
        chosen |= {"eventAssociation.minimumDefiningPhases": 0, **(settings or {})}
        (folder / "local" / "scevent.cfg").write_text(config_text(chosen))
        command = [scmaster.root / "bin" / "scevent", "--debug"]
        super().__init__(command, folder / "log", env=seiscomp_environment(scmaster.root, folder))

    def start(self):
        before = self.log.count("Starting message thread") if self.output.exists() else 0
        super().start().wait_for_log("Starting message thread", before + 1)
        return self


@contextmanager
def _database_folder():
    """Neither server runs as root, and pytest's folders are closed to other users."""
    with tempfile.TemporaryDirectory() as name:
        user = {"user": "nobody"} if os.geteuid() == 0 else {}
        if user:
            shutil.chown(name, "nobody")
        yield Path(name), user


@contextmanager
def postgresql():
    with _database_folder() as (folder, user):
        port, data = free_port(), folder / "data"
        setup = [program("initdb"), "-D", data, "-U", USER, "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync"]
        subprocess.run(setup, check=True, capture_output=True, cwd=folder, **user)
        command = [program("postgres"), "-D", data, "-h", "127.0.0.1", "-p", port, "-k", folder, "-F"]
        server = Process(command, folder / "log", cwd=folder, **user).start()
        try:
            wait_for(lambda: "ready to accept" in server.log, lambda: server.log, 60)
            yield f"postgresql://{USER}:{PASSWORD}@127.0.0.1:{port}/postgres"
        finally:
            server.process.send_signal(2)  # its fast shutdown
            server.process.wait()


@contextmanager
def mariadb():
    with _database_folder() as (folder, user):
        port, common = free_port(), ["--no-defaults", f"--datadir={folder / 'data'}", "--innodb-log-file-size=8M"]
        subprocess.run([program("mariadb-install-db"), *common], check=True, capture_output=True, cwd=folder, **user)
        grants = f"CREATE DATABASE eew;\nGRANT ALL ON eew.* TO '{USER}'@'127.0.0.1' IDENTIFIED BY '{PASSWORD}';\n"
        (folder / "init.sql").write_text(grants)
        network = ["--bind-address=127.0.0.1", f"--port={port}", f"--socket={folder / 'socket'}", "--skip-name-resolve"]
        command = [program("mariadbd"), *common, *network, f"--init-file={folder / 'init.sql'}"]
        server = Process(command, folder / "log", cwd=folder, **user).start()
        try:
            wait_for(lambda: "ready for connections" in server.log and listens(port), lambda: server.log, 60)
            yield f"mariadb://{USER}:{PASSWORD}@127.0.0.1:{port}/eew"
        finally:
            server.kill()
