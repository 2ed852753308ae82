"""The floor: a Flask route that stores the request body unread, in one insert."""

import os
import sqlite3
import threading

from flask import Flask, request

app = Flask(__name__)
_local = threading.local()


@app.get("/healthz")
def alive() -> str:
    return "ok"


@app.post("/<path:_anywhere>")
def store(_anywhere: str) -> str:
    if not hasattr(_local, "database"):
        _local.database = sqlite3.connect(os.environ["RIVAL_DATABASE"], timeout=30, isolation_level=None)
        _local.database.execute("PRAGMA synchronous=FULL")
        _local.database.execute("CREATE TABLE IF NOT EXISTS bodies (body BLOB)")
    _local.database.execute("INSERT INTO bodies VALUES (?)", (request.get_data(),))
    return "<Result>true</Result>"
