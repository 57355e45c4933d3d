"""Signing in and out, one's own password, and the admin's page."""

import re

from starlette.exceptions import HTTPException
from starlette.responses import RedirectResponse, Response
from starlette.routing import BaseRoute

from daq.clock import DAY_S
from daq.errors import InputError, needs_extra
from wakelog.documents.tables import MEDIA_TYPES, encode
from wakelog.shore import tables
from wakelog.shore.access import ANYONE, PUBLIC, Access, Visit
from wakelog.shore.accounts import ROLES, TOKEN_DAYS, Actor, TooManyGuesses
from wakelog.shore.notifier import stuck_letters


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


class AccountViews:
    def __init__(self, access: Access) -> None:
        self._access, self._accounts = access, access.accounts

    def routes(self) -> list[BaseRoute]:
        route = self._access.route
        return [
            route("/login", PUBLIC, self.login),
            route("/login", PUBLIC, self.sign_in, "POST"),
            route("/logout", "viewer", self.sign_out, "POST"),
            route("/account", "viewer", self.account),
            route("/account", "viewer", self.change_password, "POST"),
            route("/admin", "admin", self.admin),
            route("/admin", "admin", self.administer, "POST"),
            route("/admin/audit.csv", "admin", self.audit),
        ]

    def login(self, visit: Visit) -> Response:
        if visit.visitor not in (None, ANYONE):
            return RedirectResponse("/", 303)
        return self._access.ask_to_sign_in(visit, status=200)

    def _start_session(self, visit: Visit, name: str) -> None:
        lasts_s = 3600 * self._access.office.login.session_h
        visit.request.session["token"] = self._accounts.new_token(Actor(name, visit.address), name, None, lasts_s)

    def sign_in(self, visit: Visit) -> Response:
        if not self._access.has_passwords:
            raise needs_extra("signing in", "office")
        try:
            asker = Actor(visit.form.get("name", ""), visit.address)
            user = self._accounts.check_password(asker, visit.form.get("password", ""))
        except TooManyGuesses as error:
            return self._access.ask_to_sign_in(visit, str(error), 429)
        if user is None:
            return self._access.ask_to_sign_in(visit, "that name or password is wrong.")
        self._start_session(visit, user.name)
        back = visit.form.get("back", "")
        return RedirectResponse(back if re.fullmatch(r"/(?!/)[\w/?=&%+:.-]*", back, re.A) else "/", 303)

    def sign_out(self, visit: Visit) -> Response:
        if token := visit.request.scope.get("session", {}).pop("token", None):
            self._accounts.sign_out(visit.actor, token)
        return RedirectResponse("/login", 303)

    def account(self, visit: Visit) -> Response:
        by_password = "token" in visit.request.scope.get("session", {})
        changed = "changed" in visit.request.query_params
        return self._access.show(visit, "office_account.html", by_password=by_password, changed=changed)

    def change_password(self, visit: Visit) -> Response:
        if not self._access.has_passwords or not self._accounts.check_password(visit.actor, visit.form.get("old", "")):
            raise InputError("that is not your present password. Nothing was changed.")
        if visit.form.get("new") != visit.form.get("again"):
            raise InputError("the two new passwords differ. Nothing was changed.")
        self._accounts.change_password(visit.actor, visit.form.get("new", ""))
        self._start_session(visit, visit.user.name)
        return RedirectResponse("/account?changed", 303)

    def admin(self, visit: Visit, secret: tuple[str, str] | None = None) -> Response:
        accounts = self._accounts
        lists = {"users": accounts.users(), "groups": accounts.groups(), "tokens": accounts.tokens()}
        more = {"audit": accounts.audit(100), "stuck": stuck_letters(self._access.fleet.database)}
        return self._access.show(visit, "office_admin.html", roles=ROLES, secret=secret, **lists, **more)

    def administer(self, visit: Visit) -> Response:
        accounts, by, form = self._accounts, visit.actor, visit.form
        name, label, secret = form.get("name", ""), form.get("label", "").strip(), None
        match form.get("action"):
            case "user":
                groups = _words(form.get("groups", ""))
                if bool(groups) == ("all_ships" in form):
                    raise InputError("either name the user's groups, or tick all ships.")
                password = accounts.set_user(by, name, form.get("role", ""), groups or None, "new_password" in form)
                secret = (f"The password of {name}", password) if password else None
            case "remove_user":
                accounts.remove_user(by, name)
            case "group":
                accounts.change_group(by, name, _words(form.get("add", "")), _words(form.get("remove", "")))
            case "token":
                secret = (f"The token {label} of {name}", accounts.new_token(by, name, label, TOKEN_DAYS * DAY_S))
            case "revoke_token":
                accounts.revoke_token(by, name, label)
            case _:
                raise HTTPException(400, "There is no such action.")
        return self.admin(visit, secret) if secret else RedirectResponse("/admin", 303)

    def audit(self, visit: Visit) -> Response:
        content = b"".join(encode("csv", "audit", tables.audit.columns.keys(), self._accounts.audit()))
        saved_as = {"Content-Disposition": 'attachment; filename="wakelog-audit.csv"'}
        return Response(content, media_type=MEDIA_TYPES["csv"], headers=saved_as)
