"""Internal: Linux's numbers and headers for links, addresses, routes, neighbours and rules.

They are those of linux/rtnetlink.h and its companions, which the socket module lacks.
"""

import socket
import struct

NEW_LINK, DELETE_LINK, GET_LINK, SET_LINK = 16, 17, 18, 19
NEW_ADDRESS, GET_ADDRESS = 20, 22
NEW_ROUTE, DELETE_ROUTE, GET_ROUTE = 24, 25, 26
NEW_NEIGHBOUR, GET_NEIGHBOUR = 28, 30
NEW_RULE, DELETE_RULE = 32, 33

FAMILIES = {4: socket.AF_INET, 6: socket.AF_INET6}  # by IP version
ADDRESS_BYTES: dict[int, int] = {socket.AF_INET: 4, socket.AF_INET6: 16}
AF_MPLS = 28

LINK = struct.Struct("=4xiII")  # index, flags, the flags to change
LOOPBACK = 1  # its index
IFF_UP, IFF_LOWER_UP = 0x1, 0x10000

ADDRESS = struct.Struct("=BBxBI")  # family, prefix length, scope, interface
IFA_ADDRESS, IFA_LOCAL = 1, 2

ROUTE = struct.Struct("=BB2xBBBBI")  # family, prefix length, table, protocol, scope, type, flags
MAIN_TABLE, LOCAL_TABLE = 254, 255
BY_BOOT, BY_STATIC, BY_BGP = 3, 4, 186  # protocols
SCOPE_LINK = 253
UNICAST, LOCAL, BLACKHOLE, THROW = 1, 2, 6, 9  # types
RTA_DST, RTA_OIF, RTA_GATEWAY, RTA_PRIORITY, RTA_PREFSRC = 1, 4, 5, 6, 7
RTA_METRICS, RTA_MULTIPATH = 8, 9
RTAX_MTU = 2

NEIGHBOUR = struct.Struct("=B3xiHBx")  # family, interface, state, flags
PERMANENT = 0x80
NDA_DST, NDA_LLADDR = 1, 2

RULE = struct.Struct("=BBBxB2xB4x")  # family, lengths of destination and source, table, action
TO_TABLE, GO_TO, UNREACHABLE = 1, 2, 7  # actions
FRA_DST, FRA_SRC, FRA_IIFNAME, FRA_GOTO, FRA_PRIORITY, FRA_SUPPRESS_PREFIXLEN = 1, 2, 3, 4, 6, 14
FRA_IP_PROTO, FRA_SPORT_RANGE, FRA_DPORT_RANGE = 22, 23, 24

# The routing tables that an agent fills.
LABELLING_TABLE = 100
