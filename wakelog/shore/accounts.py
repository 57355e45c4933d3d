"""Users, their groups of ships, their tokens, and the record of who did what.

Passwords are hashed by argon2-cffi. A token is random and only its SHA-256 is stored. A browser's session is a token
with no label, so that signing out or removing a user ends it at once.
"""

import hashlib
import re
import secrets
import threading
import time
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, func, insert, select, update

from daq.clock import DAY_S
from daq.errors import InputError, needs_extra, suggest
from daq.log.format import iso
from wakelog.shore import tables
from wakelog.shore.database import Database, storable
from wakelog.shore.reading import SHIP_PATTERN, Record
from wakelog.shore.settings import GROUP_PATTERN

ROLES = ("viewer", "analyst", "admin")  # each may do all that those before it may
SHORTEST_PASSWORD, LONGEST_PASSWORD = 12, 200
GUESSES_FOR_A_NAME, GUESSES_FROM_AN_ADDRESS, GUESSES_WITHIN_S = 5, 20, 900
TOKEN_DAYS = 365


class TooManyGuesses(InputError):
    pass


@dataclass(frozen=True)
class User:
    name: str
    role: str
    groups: tuple[str, ...] | None  # None for every ship

    def may(self, role: str) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


class Actor(NamedTuple):
    """Who does something, for the record."""

    name: str
    address: str


def _user(line: Any) -> User:
    return User(line.name, line.role, None if line.group_names is None else tuple(line.group_names.split()))


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode("utf-8", "replace")).hexdigest()


def _plain(name: str) -> str:
    return storable(name.strip().lower()[:101])


def _checked(name: str, pattern: str, what: str) -> str:
    if not re.fullmatch(pattern, name):
        raise InputError(f"{name!r} cannot be {what}.")
    return name


def user_name(name: str) -> str:
    return _checked(_plain(name), r"[a-z0-9][a-z0-9._@+-]{0,99}", "a user's name: use letters, digits and . _ @ + -")


def _group_name(name: str) -> str:
    return _checked(name.strip().lower(), GROUP_PATTERN, "a group's name: use up to 40 letters, digits and hyphens")


class Accounts:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._checking = threading.Lock()  # so that guesses in parallel count too, and take one hash's memory

    @cached_property
    def _hasher(self) -> Any:
        try:
            from argon2 import PasswordHasher
        except ImportError:
            raise needs_extra("a password", "office") from None
        return PasswordHasher()

    @cached_property
    def _nobodys_hash(self) -> str:
        return str(self._hasher.hash(secrets.token_hex()))

    def _hashed(self, password: str) -> str:
        if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
            raise InputError(f"a password needs {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters.")
        return str(self._hasher.hash(unicodedata.normalize("NFKC", password)))

    def record(self, by: Actor, action: str, detail: str = "", db: Connection | None = None) -> None:
        line = {"user_name": by.name, "address": by.address, "action": action, "detail": detail}
        line = {key: storable(text[:2000]) for key, text in line.items()}
        statement = insert(tables.audit).values(line | {"time_utc": iso(time.time())})
        db.execute(statement) if db else self._database.change(statement)

    def audit(self, most: int | None = None) -> list[Record]:
        """Newest first."""
        query = select(tables.audit).order_by(tables.audit.c.number.desc()).limit(most)
        return [line._asdict() for line in self._database.rows(query)]

    def session_key(self) -> str:
        meta = tables.meta
        new = self._database.insert(meta).values(name="session_key", value=secrets.token_hex(32))
        self._database.change(new.on_conflict_do_nothing())
        return str(self._database.rows(select(meta.c.value).filter_by(name="session_key"))[0][0])

    # Users

    def any_user(self) -> bool:
        return bool(self._database.rows(select(tables.users.c.name).limit(1)))

    def users(self) -> list[User]:
        return list(map(_user, self._database.rows(select(tables.users).order_by(tables.users.c.name))))

    def user(self, name: str) -> User | None:
        return next(map(_user, self._database.rows(select(tables.users).filter_by(name=_plain(name)))), None)

    def _known(self, name: str) -> User:
        if user := self.user(name):
            return user
        raise InputError(f"there is no user {name!r}.{suggest(name, [user.name for user in self.users()])}")

    def set_user(self, by: Actor, name: str, role: str, groups: list[str] | None, new_password: bool) -> str | None:
        """Adds or changes one. Returns the password, if one was made."""
        name = user_name(name)
        if role not in ROLES:
            raise InputError(f"{role!r} is not a role.{suggest(role, ROLES)}")
        if role == "admin" and groups is not None:
            raise InputError("an admin can give himself any ship, so he cannot be kept to groups.")
        names = None if groups is None else " ".join(sorted(set(map(_group_name, groups))))
        password = secrets.token_urlsafe(15) if new_password else None
        secret = {"password_hash": self._hashed(password)} if password else {}
        with self._database.transaction(writes=True) as db:
            self._keep_an_admin(db, name, role)
            self._database.put(db, tables.users, name=name, role=role, group_names=names, **secret)
            if password:
                self._sign_out_everywhere(db, name)
            ships = "all ships" if names is None else f"groups {names or 'none'}"
            self.record(by, "user set", f"{name}: {role}, {ships}{', new password' if password else ''}", db)
        return password

    def remove_user(self, by: Actor, name: str) -> None:
        name = self._known(name).name
        with self._database.transaction(writes=True) as db:
            self._keep_an_admin(db, name, None)
            db.execute(delete(tables.users).filter_by(name=name))
            db.execute(delete(tables.tokens).filter_by(user_name=name))
            self.record(by, "user removed", name, db)

    @staticmethod
    def _keep_an_admin(db: Connection, name: str, new_role: str | None) -> None:
        admins = db.scalars(select(tables.users.c.name).filter_by(role="admin").with_for_update()).all()
        if new_role != "admin" and list(admins) == [name]:
            raise InputError(f"{name} is the last admin. Make another first.")

    @staticmethod
    def _sign_out_everywhere(db: Connection, name: str) -> None:
        db.execute(delete(tables.tokens).filter_by(user_name=name, label=None))
        db.execute(delete(tables.guesses).filter_by(user_name=name))

    def check_password(self, by: Actor, password: str) -> User | None:
        """An unknown name takes as long, and is locked out alike, so that neither tells it from a known one."""
        from argon2.exceptions import VerificationError

        name, guesses = _plain(by.name), tables.guesses
        recent = select(func.count()).where(guesses.c.time_s > time.time() - GUESSES_WITHIN_S)
        with self._checking:
            for same, most in (
                (guesses.c.user_name == name, GUESSES_FOR_A_NAME),
                (guesses.c.address == by.address, GUESSES_FROM_AN_ADDRESS),
            ):
                if self._database.rows(recent.where(same))[0][0] >= most:
                    raise TooManyGuesses(f"too many wrong passwords. Try again in {GUESSES_WITHIN_S // 60} minutes.")
            found = self._database.rows(select(tables.users).filter_by(name=name))
            stored = found[0].password_hash if found else None
            try:
                self._hasher.verify(stored or self._nobodys_hash, unicodedata.normalize("NFKC", password))
            except VerificationError:
                with self._database.transaction(writes=True) as db:
                    db.execute(delete(guesses).where(guesses.c.time_s < time.time() - GUESSES_WITHIN_S))
                    db.execute(insert(guesses).values(user_name=name, address=by.address, time_s=time.time()))
                    # An unknown name may be a password in the wrong box.
                    self.record(Actor(name if found else "unknown", by.address), "wrong password", db=db)
                return None
            self._database.change(delete(guesses).filter_by(user_name=name))
            return _user(found[0])

    def change_password(self, by: Actor, password: str) -> None:
        password_hash = self._hashed(password)
        with self._database.transaction(writes=True) as db:
            db.execute(update(tables.users).filter_by(name=by.name).values(password_hash=password_hash))
            self._sign_out_everywhere(db, by.name)
            self.record(by, "password changed", db=db)

    # Tokens

    def new_token(self, by: Actor, name: str, label: str | None, lasts_s: float) -> str:
        name, token, tokens = self._known(name).name, f"wl_{secrets.token_urlsafe(32)}", tables.tokens
        if label is not None:
            _checked(label, r"[\w .-]{1,60}", "a token's label: use up to 60 letters, digits and spaces")
        with self._database.transaction(writes=True) as db:
            db.execute(delete(tokens).where(tokens.c.until_s < time.time()))
            if label and db.scalar(select(tokens.c.digest).filter_by(user_name=name, label=label)):
                raise InputError(f"{name} has a token {label!r} already. Revoke it, or choose another label.")
            until_s = time.time() + lasts_s
            db.execute(insert(tokens).values(digest=_digest(token), user_name=name, label=label, until_s=until_s))
            detail = f"{name}: {label}, for {lasts_s / DAY_S:g} days"
            self.record(by, *(("token made", detail) if label else ("signed in", "")), db=db)
        return token

    def user_of(self, token: str) -> User | None:
        users, tokens = tables.users, tables.tokens
        query = select(users).join(tokens, tokens.c.user_name == users.c.name)
        query = query.where(tokens.c.digest == _digest(token), tokens.c.until_s > time.time())
        return next(map(_user, self._database.rows(query)), None)

    def tokens(self) -> list[Record]:
        tokens = tables.tokens
        query = select(tokens).where(tokens.c.label.is_not(None)).order_by(tokens.c.user_name, tokens.c.label)
        return [
            {"user": t.user_name, "label": t.label, "until_utc": iso(t.until_s)} for t in self._database.rows(query)
        ]

    def revoke_token(self, by: Actor, name: str, label: str) -> None:
        with self._database.transaction(writes=True) as db:
            if not db.execute(delete(tables.tokens).filter_by(user_name=_plain(name), label=storable(label))).rowcount:
                raise InputError(f"{name} has no token {label!r}.")
            self.record(by, "token revoked", f"{name}: {label}", db)

    def sign_out(self, by: Actor, token: str) -> None:
        with self._database.transaction(writes=True) as db:
            db.execute(delete(tables.tokens).filter_by(digest=_digest(token)))
            self.record(by, "signed out", db=db)

    # Groups

    def groups(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name, imo in self._database.rows(select(tables.ship_groups).order_by(*tables.ship_groups.columns)):
            found.setdefault(name, []).append(imo)
        return found

    def group_names(self) -> list[str]:
        return sorted(name for (name,) in self._database.rows(select(tables.ship_groups.c.name).distinct()))

    def change_group(self, by: Actor, name: str, add: list[str], remove: list[str]) -> None:
        name, groups = _group_name(name), tables.ship_groups
        for imo in add + remove:
            _checked(imo, SHIP_PATTERN, "a ship's IMO number")
        with self._database.transaction(writes=True) as db:
            for imo in add:
                self._database.put(db, groups, name=name, imo=imo)
            db.execute(delete(groups).where(groups.c.name == name, groups.c.imo.in_(remove)))
            changes = [f"+{imo}" for imo in add] + [f"-{imo}" for imo in remove]
            self.record(by, "group changed", f"{name}: {' '.join(changes)}", db)
