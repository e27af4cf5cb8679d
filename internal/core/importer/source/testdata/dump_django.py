"""Makes two users with Django, and dumps the project in several ways into the folder given."""
import datetime
import os
import sys

import django
from django.conf import settings
from django.core.management import call_command

settings.configure(
    INSTALLED_APPS=["django.contrib.contenttypes", "django.contrib.auth"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    SECRET_KEY="test",
    USE_TZ=True,
)
django.setup()
call_command("migrate", verbosity=0)

from django.contrib.auth.models import Group, User

joined = datetime.datetime(2024, 1, 2, 3, 4, 5, tzinfo=datetime.timezone.utc)
zoe = User.objects.create_superuser("zoë", "zoe@example.com", "lètmein", first_name="Zoë", last_name="Lee", date_joined=joined)
zoe.groups.add(Group.objects.create(name="editors"))
User.objects.create_user("bob", is_active=False, date_joined=joined)

for name, flags in {
    "plain.json": [],
    "indented.json": ["--indent=2"],
    "natural.json": ["--natural-primary", "--natural-foreign"],
    "lines.jsonl": ["--format=jsonl"],
}.items():
    with open(os.path.join(sys.argv[1], name), "w", encoding="utf-8") as out:
        call_command("dumpdata", *flags, stdout=out)
