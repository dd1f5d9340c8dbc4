import assert from "node:assert/strict";
import { testWith } from "../../../support/programs.ts";
import { request, type RequestOptions } from "../../../support/request.ts";
import { scratch } from "../../../support/scratch.ts";
import { startSite } from "../../../support/site.ts";
import { until } from "../../../support/wait.ts";
import { proxies } from "./support.ts";

/** Django's own sign-in, before one page. `EXTRA` holds the settings that the manual gives. */
const PROJECT = `
import json, os, django
from django.conf import settings

settings.configure(
    SECRET_KEY="test",
    ROOT_URLCONF=__name__,
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes"],
    SESSION_ENGINE="django.contrib.sessions.backends.signed_cookies",
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.middleware.common.CommonMiddleware",
        "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
    ],
    TEMPLATES=[{"BACKEND": "django.template.backends.django.DjangoTemplates", "DIRS": ["."]}],
    LOGIN_URL="login",
    **json.loads(os.environ["EXTRA"]),
)
django.setup()

from django.contrib.auth.decorators import login_required
from django.contrib.auth.models import User
from django.contrib.auth.views import LoginView
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import path, reverse

call_command("migrate", verbosity=0)
User.objects.create_user("ada", password="secret")
urlpatterns = [
    path("", lambda request: redirect(request.build_absolute_uri(reverse("private")))),
    path("login/", LoginView.as_view(template_name="login.html"), name="login"),
    path("private/", login_required(lambda request: HttpResponse(request.user.username)), name="private"),
]
application = get_wsgi_application()
`;

async function startDjango(settings: Record<string, unknown>) {
  const folder = scratch({
    "project.py": PROJECT,
    "login.html":
      `<form action="{% url 'login' %}">{% csrf_token %}<input name="next" value="{{ next }}">`,
  });
  const child = new Deno.Command("gunicorn", {
    args: ["--bind=127.0.0.1:0", "project"],
    cwd: folder.root,
    env: { EXTRA: JSON.stringify(settings) },
    stdin: "null",
    stdout: "null",
    stderr: "piped",
  }).spawn();
  let log = "";
  const ended = (async () => {
    for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) log += text;
    await child.status;
  })();
  async function stop() {
    try {
      child.kill("SIGINT");
    } catch { /* It has ended by itself. */ }
    await ended;
    folder[Symbol.dispose]();
  }
  try {
    const [, url] = await until(
      () => /Listening at: (\S+) /.exec(log),
      () => `gunicorn in\n${log}`,
    );
    return { url, [Symbol.asyncDispose]: stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** Follows redirects, and keeps the cookies that a browser would. It must never leave `host`. */
function browser(server: string, host: string) {
  const cookies = new Map<string, { pair: string; path: string }>();
  return async function visit(first: string, options: RequestOptions = {}) {
    let url = new URL(first, `https://${host}`);
    for (let hops = 0; hops < 6; hops++, options = {}) {
      assert.equal(url.origin, `https://${host}`);
      const cookie = [...cookies.values()].filter(({ path }) => url.pathname.startsWith(path))
        .map(({ pair }) => pair).join("; ");
      const headers = { host, cookie, ...options.headers };
      const answer = await request(server, url.pathname + url.search, { ...options, headers });
      for (const line of answer.headers["set-cookie"] ?? []) {
        if ((/; Domain=([^;]*)/.exec(line)?.[1] ?? host) !== host) continue;
        const [pair] = line.split(";"), path = /; Path=([^;]*)/.exec(line)![1];
        cookies.set(pair.split("=")[0], { pair, path });
      }
      if (!answer.headers.location) return { ...answer, url };
      url = new URL(answer.headers.location, url);
    }
    throw new Error(`The redirects from ${first} do not end`);
  };
}

testWith(["gunicorn", "django-admin"], "a visitor signs in to Django over TLS", async (t) => {
  const manual = {
    ALLOWED_HOSTS: ["a.test"],
    USE_X_FORWARDED_HOST: true,
    SECURE_PROXY_SSL_HEADER: ["HTTP_X_FORWARDED_PROTO", "https"],
  };
  // This one takes itself to be at 127.0.0.1. Django 4 wants the origin's scheme, and 3 does not.
  const unaware = {
    ALLOWED_HOSTS: ["127.0.0.1"],
    CSRF_TRUSTED_ORIGINS: ["b.test", "https://b.test"],
    SESSION_COOKIE_DOMAIN: "127.0.0.1",
    CSRF_COOKIE_DOMAIN: "127.0.0.1",
  };
  await using atRoot = await startDjango(manual);
  await using mounted = await startDjango({
    ...manual,
    FORCE_SCRIPT_NAME: "/app",
    SESSION_COOKIE_PATH: "/app",
  });
  await using plain = await startDjango(unaware);
  await using site = await startSite({
    files: {
      ...proxies({
        "a/index": { url: atRoot.url },
        "a/app": { url: mounted.url },
        "b/index": { url: plain.url },
      }),
      "config.json": '{"a.test": {"dir": "a"}, "b.test": {"dir": "b"}}',
    },
  });

  for (
    const [name, host, mount] of [
      ["at the root", "a.test", ""],
      ["under a mount", "a.test", "/app"],
      ["when it knows only its own address", "b.test", ""],
    ]
  ) {
    await t.step(name, async () => {
      const visit = browser(site.url.replace("http:", "https:"), host);
      const form = await visit(mount || "/");
      assert.deepEqual([form.status, form.url.pathname], [200, `${mount}/login/`], site.output());
      const inputs = [...form.text.matchAll(/name="(\w+)" value="([^"]*)"/g)].map((
        [, name, value],
      ) => [name, value]);
      const body = new URLSearchParams([...inputs, ["username", "ada"], ["password", "secret"]]);
      const post = (from: URL) =>
        visit(/action="([^"]*)"/.exec(form.text)![1], {
          method: "POST",
          body: String(body),
          headers: {
            "content-type": "application/x-www-form-urlencoded",
            origin: from.origin,
            referer: from.href,
          },
        });
      assert.equal((await post(new URL("https://stranger.test"))).status, 403);
      const page = await post(form.url);
      assert.deepEqual([page.url.pathname, page.text], [`${mount}/private/`, "ada"]);
      // Django adds the slash by a redirect of its own.
      assert.equal((await visit(`${mount}/private`)).text, "ada");
    });
  }
});
