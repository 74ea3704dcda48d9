"""The nine pairs of caller and owner, each with the path that the vendor's documents give for it."""

DOMAIN = {"domain": "voice.example.com"}
APPLICATION = {**DOMAIN, "application": "main-ivr"}
SUBSCRIBER = {**DOMAIN, "subscriber": "+15555550100"}

PAIRS = [
    ({}, {}, "/customers/self/keys"),
    ({}, DOMAIN, "/customers/self/domains/voice.example.com/keys"),
    ({}, APPLICATION, "/customers/self/domains/voice.example.com/applications/main-ivr/keys"),
    ({}, SUBSCRIBER, "/customers/self/domains/voice.example.com/subscribers/%2B15555550100/keys"),
    (DOMAIN, DOMAIN, "/domains/voice.example.com/keys"),
    (DOMAIN, APPLICATION, "/domains/voice.example.com/applications/main-ivr/keys"),
    (DOMAIN, SUBSCRIBER, "/domains/voice.example.com/subscribers/%2B15555550100/keys"),
    (APPLICATION, APPLICATION, "/applications/main-ivr/keys"),
    (SUBSCRIBER, SUBSCRIBER, "/subscribers/%2B15555550100/keys"),
]
