"""A gateway and its callers. The same calls work in this process and over real HTTP."""

from functools import cached_property

import requests
from lxml import etree, html
from werkzeug.test import Client

from ecall_gateway.domain.account import Role
from ecall_gateway.domain.audit import Actor
from ecall_gateway.services.identity import accounts
from ecall_gateway.web.app import create_app
from tests.support.messages import SERVICE, envelope, operation
from tests.support.processes import eventually

PASSWORD = "correct horse battery"
TESTER = Actor("tester", "local")


def result_of(response):
    return etree.fromstring(response.content).xpath("string(//*[contains(local-name(), 'Result')])")


class Callers:
    """Needs `http`, a requests session, `url` and `installation`."""

    def request(self, method, path, **options):
        return self.http.request(
            method, self.url + path, **{"timeout": 30, "allow_redirects": False, **options}
        )

    def add(self, name, role, **profile):
        accounts.create(self.installation, TESTER, name, Role(role), password=PASSWORD, profile=profile)

    def ensure(self, name, role):
        if name not in [account.name for account in accounts.everyone(self.installation)]:
            self.add(name, role)

    def soap(self, body, content_type="text/xml; charset=utf-8", path=SERVICE, headers=None):
        return self.request(
            "POST", path, data=body, headers={"Content-Type": content_type, **(headers or {})}
        )

    def get_acces(self, user="opel", password=PASSWORD, **options):
        return result_of(self.soap(envelope(operation("GetAcces", User=user, Password=password)), **options))

    @cached_property
    def token(self):
        self.ensure("opel", "tpsp")
        return self.get_acces()

    def send(self, event, token=None, **options):
        call = operation("SendData", Token=self.token if token is None else token, Event_CAP=event)
        response = self.soap(envelope(call), **options)
        response.accepted = {"true": True, "false": False}[result_of(response)]
        return response

    def send_all(self, *events):
        assert all(self.send(event).accepted for event in events)

    def push(self, report, carrier="orange", **options):
        return self.request("POST", "/mlp", data=report.encode(), **{"auth": (carrier, PASSWORD), **options})

    def locations(self, number):
        return self.api("/locations", number=number).json()["items"]

    def log_in(self, name, password=PASSWORD, **more):
        return self.request("POST", "/api/v1/token", json={"username": name, "password": password, **more})

    def bearer_of(self, name, role):
        self.ensure(name, role)
        return {"Authorization": f"Bearer {self.log_in(name).json()['access_token']}"}

    @cached_property
    def bearer(self):
        return self.bearer_of("desk1", "dispatcher")

    def api(self, path, body=None, **query):
        method = "GET" if body is None else "POST"
        return self.request(method, "/api/v1" + path, params=query, json=body, headers=self.bearer)

    def cases(self, **query):
        return self.api("/cases", **query).json()["items"]

    def case(self, case_id=1):
        return self.api(f"/cases/{case_id}").json()

    def changes(self, after=0):
        return [(item["kind"], item["case_id"]) for item in self.api("/changes", after=after).json()["items"]]

    def alarms(self):
        return self.api("/alarms").json()["items"]

    def alarm(self, code, **wanted):
        """Waits for it."""
        wanted["code"] = code
        return eventually(lambda: next((each for each in self.alarms() if each | wanted == each), None))

    def queued(self):
        return self.api("/queued").json()["items"]

    def page(self, path):
        response = self.request("GET", path)
        assert response.status_code == 200, response.text
        return html.fromstring(response.text)

    def submit(self, path, *, form="/console", **fields):
        [csrf_token, *_] = self.page(form).xpath("//*[@name='csrf_token']/@value")
        return self.request("POST", path, data={**fields, "csrf_token": csrf_token})

    def enter(self, name="desk1", role="dispatcher"):
        """Log in as a browser does."""
        self.ensure(name, role)
        assert self.submit("/login", form="/login", username=name, password=PASSWORD).status_code == 303
        return self

    def drained(self, seconds=20):
        eventually(lambda: self.request("GET", "/readyz").json()["status"] == "ok", seconds)
        return self

    def rows(self, table):
        with self.installation.database.read() as connection:
            return connection.execute(table.select().order_by(*table.primary_key)).all()

    def dump(self, *tables):
        """As tuples, since a row's own repr cuts long values short."""
        return repr([tuple(row) for table in tables for row in self.rows(table)])


class _WsgiAdapter(requests.adapters.BaseAdapter):
    def __init__(self, site):
        self.site = site

    def send(self, request, **_options):
        answer = self.site.client.open(
            request.path_url,
            method=request.method,
            headers=dict(request.headers),
            data=request.body,
            environ_base={"REMOTE_ADDR": self.site.address},
            buffered=True,
        )
        response = requests.Response()
        response.status_code, response._content, response.encoding = answer.status_code, answer.data, "utf-8"
        response._content_consumed = True
        response.headers.update(answer.headers)
        response.request, response.url = request, request.url
        return response

    def close(self):
        pass


class Site(Callers):
    url = "http://localhost"

    def __init__(self, settings):
        self.app = create_app(settings)
        self.gateway = self.installation = self.app.extensions["gateway"]
        self.client = Client(self.app)
        # Where the next request appears to come from. Nothing is sent there.
        self.address = "127.0.0.1"
        self.http = requests.Session()
        self.http.trust_env = False
        self.http.mount("http://", _WsgiAdapter(self))

    def add(self, *arguments, **profile):
        super().add(*arguments, **profile)
        self.gateway.partners.fresh()

    def close(self):
        self.gateway.close()
