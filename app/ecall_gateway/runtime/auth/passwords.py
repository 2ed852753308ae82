"""Argon2id password hashes."""

import secrets
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from ecall_gateway.domain.errors import Invalid

MIN_LENGTH, MAX_LENGTH = 8, 1024

GUESSABLE = "That password is easy to guess. Use a longer one, such as four unrelated words."
_LOCAL_WORDS = (
    "parola",
    "parolă",
    "dispecer",
    "dispecerat",
    "urgenta",
    "romania",
    "ecall",
    "gateway",
    "sts",
    "112",
)

# OWASP's setting for Argon2id. More memory would let a flood of guesses press on intake.
_hasher = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)
# Without the letters that are misread over the telephone or on paper; 24 of them are 139 bits.
_ALPHABET = "abcdefghijkmnpqrstuvwxyzABCDEFGHJKLMNPQRSTUVWXYZ23456789"


def generate() -> str:
    return "".join(secrets.choice(_ALPHABET) for _ in range(24))


def is_guessable(password: str, name: str) -> bool:
    """Within a hundred million tries, by zxcvbn's estimate."""
    from zxcvbn import zxcvbn

    # Its time grows quickly with the length.
    return bool(password) and zxcvbn(password[:64], [name, *_LOCAL_WORDS])["score"] < 3


def hash_new(password: str) -> str:
    if not MIN_LENGTH <= len(password) <= MAX_LENGTH:
        raise Invalid("A password has {} to {} characters.", MIN_LENGTH, MAX_LENGTH)
    return _hasher.hash(_bytes(password))


def verify(stored: str | None, password: str) -> bool:
    """Without a stored hash it is false, after the same work, so time gives no name away."""
    try:
        return _hasher.verify(stored or decoy(), _bytes(password[: MAX_LENGTH + 1])) and stored is not None
    except (VerificationError, InvalidHashError):
        return False


@cache
def decoy() -> str:
    return _hasher.hash(generate())


def _bytes(password: str) -> bytes:
    return password.encode("utf-8", "surrogatepass")
