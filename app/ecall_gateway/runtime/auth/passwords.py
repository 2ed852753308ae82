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

# This is OWASP's setting for Argon2id. With more memory, a flood of guesses could slow intake.
_hasher = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)
# The alphabet omits letters that are misread over the telephone or on paper. 24 characters give 139 bits.
_ALPHABET = "abcdefghijkmnpqrstuvwxyzABCDEFGHJKLMNPQRSTUVWXYZ23456789"


def generate() -> str:
    return "".join(secrets.choice(_ALPHABET) for _ in range(24))


def is_guessable(password: str, name: str) -> bool:
    """Whether zxcvbn estimates that a hundred million tries would find the password."""
    from zxcvbn import zxcvbn

    # The password is cut, because zxcvbn's running time grows quickly with the length.
    return bool(password) and zxcvbn(password[:64], [name, *_LOCAL_WORDS])["score"] < 3


def hash_new(password: str) -> str:
    if not MIN_LENGTH <= len(password) <= MAX_LENGTH:
        raise Invalid("A password has {} to {} characters.", MIN_LENGTH, MAX_LENGTH)
    return _hasher.hash(_bytes(password))


def verify(stored: str | None, password: str) -> bool:
    """With no stored hash, this does the same work and returns False, so timing reveals no account name."""
    try:
        return _hasher.verify(stored or decoy(), _bytes(password[: MAX_LENGTH + 1])) and stored is not None
    except (VerificationError, InvalidHashError):
        return False


@cache
def decoy() -> str:
    return _hasher.hash(generate())


def _bytes(password: str) -> bytes:
    return password.encode("utf-8", "surrogatepass")
