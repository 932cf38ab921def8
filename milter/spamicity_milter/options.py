"""The bits with which a milter and the MTA agree on their conversation, as in Sendmail's mfdef.h."""

# What the milter may change
ADD_HEADERS, REMOVE_RECIPIENTS, CHANGE_HEADERS, QUARANTINE = 0x1, 0x8, 0x10, 0x20

# Steps that the MTA leaves out
NO_HELO, NO_END_OF_HEADERS, NO_UNKNOWN, NO_DATA = 0x2, 0x40, 0x100, 0x200

# Steps after which the MTA waits for no reply
QUIET_HEADER, QUIET_CONNECT, QUIET_MAIL, QUIET_RECIPIENT = 0x80, 0x1000, 0x4000, 0x8000
QUIET_HELO, QUIET_DATA, QUIET_BODY = 0x2000, 0x10000, 0x80000

# A header's value begins right after the colon, both in what the MTA sends and in what the milter does
LEADING_SPACE = 0x100000
