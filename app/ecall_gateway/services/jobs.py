"""The background jobs that a serving node runs, besides the gateway's own."""

from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import catching_up, expiry, following, owners, rebuilding
from ecall_gateway.services.handover import delivery
from ecall_gateway.services.identity import command_log, directory_login, logout
from ecall_gateway.services.location import handsets, vehicle_locator
from ecall_gateway.services.map import checking
from ecall_gateway.services.operations import going_back
from ecall_gateway.services.reporting import statistics
from ecall_gateway.services.sql_console import commands, views


def start(gateway: Gateway) -> None:
    gateway.monitor.start()
    gateway.job_watch.watch(gateway.monitor.job)
    gateway.run_beside(Job("denials", gateway.denials.summarise, 30))
    going_back.start(gateway)
    if gateway.settings.serves_staff:
        vehicle_locator.start(gateway)
        handsets.start_settling(gateway)
        catching_up.start_catching_up(gateway)
        rebuilding.start(gateway)
        following.start(gateway)
        checking.start(gateway)
        owners.start(gateway)
        delivery.start(gateway)
        expiry.start(gateway)
        views.start(gateway)
        commands.start(gateway)
        logout.start_sharing(gateway)
        command_log.start(gateway)
        directory_login.start_reviewing(gateway)
        statistics.start_counting(gateway)
