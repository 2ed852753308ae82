"""The plain implementation: Spyne, lxml, PyJWT and the SQLAlchemy ORM, writing a case row and an event row."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import jwt
import sqlalchemy as sa
from lxml import etree
from spyne import Application, Boolean, ServiceBase, Unicode, rpc
from spyne.protocol.soap import Soap11
from spyne.server.wsgi import WsgiApplication
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column

CAP = {"c": "urn:oasis:names:tc:emergency:cap:1.2"}


class Base(DeclarativeBase):
    pass


class Case(Base):
    __tablename__ = "cases"
    __table_args__ = (sa.UniqueConstraint("account", "seq_no"),)
    id: Mapped[int] = mapped_column(primary_key=True)
    account: Mapped[str]
    seq_no: Mapped[str]
    update_no: Mapped[int]
    circle: Mapped[str]
    parameters: Mapped[dict[str, str]] = mapped_column(sa.JSON)


class Event(Base):
    __tablename__ = "events"
    id: Mapped[int] = mapped_column(primary_key=True)
    case_id: Mapped[int] = mapped_column(sa.ForeignKey("cases.id"))
    raw: Mapped[str]


engine = sa.create_engine(
    f"sqlite:///{os.environ['RIVAL_DATABASE']}", connect_args={"timeout": 30}, pool_size=16
)
sa.event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous=FULL"))
with suppress(sa.exc.OperationalError):  # The other worker may be creating them.
    Base.metadata.create_all(engine)


class Service(ServiceBase):
    @rpc(Unicode, Unicode, _returns=Boolean)
    def SendData(self, Token: str, Event_CAP: str) -> bool:
        account = jwt.decode(Token, os.environ["RIVAL_KEY"], ["HS256"])["sub"]
        alert = etree.fromstring(Event_CAP.encode(), etree.XMLParser(resolve_entities=False))
        seq_no, _, update_no = alert.findtext("c:identifier", "", CAP).rpartition("-")
        parameters = {
            each.findtext("c:valueName", "", CAP): each.findtext("c:value", "", CAP)
            for each in alert.iterfind(".//c:parameter", CAP)
        }
        with Session(engine) as session, session.begin():
            known = session.scalar(sa.select(Case).filter_by(account=account, seq_no=seq_no))
            case = known or Case(account=account, seq_no=seq_no)
            case.update_no, case.parameters = int(update_no), parameters
            case.circle = alert.findtext(".//c:circle", "", CAP)
            session.add(case)
            session.flush()
            session.add(Event(case_id=case.id, raw=Event_CAP))
        return True


_soap = WsgiApplication(
    Application([Service], "http://tempuri.org/", in_protocol=Soap11(), out_protocol=Soap11())
)


def app(environ: dict[str, Any], start_response: Callable[..., object]) -> Iterable[bytes]:
    if environ["PATH_INFO"] == "/healthz":
        start_response("200 OK", [])
        return [b"ok"]
    return _soap(environ, start_response)
