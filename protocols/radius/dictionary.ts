// The packet codes and attributes in use, under the names that FreeRADIUS gives them.

export const Code = {
  AccessRequest: 1,
  AccessAccept: 2,
  AccessReject: 3,
  AccountingRequest: 4,
  AccountingResponse: 5,
  AccessChallenge: 11,
  DisconnectRequest: 40,
  DisconnectAck: 41,
  DisconnectNak: 42,
  CoaRequest: 43,
  CoaAck: 44,
  CoaNak: 45,
} as const;

/** A vendor's attribute is numbered `vendor * 256 + type`, so that one number names any attribute. */
export function vendorAttribute(vendor: number, type: number): number {
  return vendor * 256 + type;
}

const CISCO = 9;
const MICROSOFT = 311;
const BROADBAND_FORUM = 3561;
const WISPR = 14122;
const MIKROTIK = 14988;

export const Attribute = {
  'User-Name': 1,
  'User-Password': 2,
  'CHAP-Password': 3,
  'NAS-IP-Address': 4,
  'NAS-Port': 5,
  'Service-Type': 6,
  'Framed-Protocol': 7,
  'Framed-IP-Address': 8,
  'Filter-Id': 11,
  'Framed-MTU': 12,
  'Reply-Message': 18,
  'Framed-Route': 22,
  State: 24,
  Class: 25,
  'Vendor-Specific': 26,
  'Session-Timeout': 27,
  'Idle-Timeout': 28,
  'Called-Station-Id': 30,
  'Calling-Station-Id': 31,
  'NAS-Identifier': 32,
  'Proxy-State': 33,
  'Acct-Status-Type': 40,
  'Acct-Delay-Time': 41,
  'Acct-Input-Octets': 42,
  'Acct-Output-Octets': 43,
  'Acct-Session-Id': 44,
  'Acct-Authentic': 45,
  'Acct-Session-Time': 46,
  'Acct-Input-Packets': 47,
  'Acct-Output-Packets': 48,
  'Acct-Terminate-Cause': 49,
  'Acct-Input-Gigawords': 52,
  'Acct-Output-Gigawords': 53,
  'Event-Timestamp': 55,
  'CHAP-Challenge': 60,
  'NAS-Port-Type': 61,
  'Tunnel-Type': 64,
  'Tunnel-Server-Endpoint': 67,
  'Message-Authenticator': 80,
  'Acct-Interim-Interval': 85,
  'NAS-Port-Id': 87,
  'Framed-Pool': 88,
  'Chargeable-User-Identity': 89,
  'Framed-Interface-Id': 96,
  'Framed-IPv6-Prefix': 97,
  'Framed-IPv6-Route': 99,
  'Framed-IPv6-Pool': 100,
  'Error-Cause': 101,
  'Delegated-IPv6-Prefix': 123,
  'Framed-IPv6-Address': 168,
  'DNS-Server-IPv6-Address': 169,
  'Delegated-IPv6-Prefix-Pool': 171,
  'Stateful-IPv6-Address-Pool': 172,
  'Cisco-AVPair': vendorAttribute(CISCO, 1),
  'MS-CHAP-Challenge': vendorAttribute(MICROSOFT, 11),
  'MS-CHAP2-Response': vendorAttribute(MICROSOFT, 25),
  'MS-CHAP2-Success': vendorAttribute(MICROSOFT, 26),
  'MS-Primary-DNS-Server': vendorAttribute(MICROSOFT, 28),
  'MS-Secondary-DNS-Server': vendorAttribute(MICROSOFT, 29),
  'MS-Primary-NBNS-Server': vendorAttribute(MICROSOFT, 30),
  'MS-Secondary-NBNS-Server': vendorAttribute(MICROSOFT, 31),
  'ADSL-Agent-Circuit-Id': vendorAttribute(BROADBAND_FORUM, 1),
  'ADSL-Agent-Remote-Id': vendorAttribute(BROADBAND_FORUM, 2),
  'WISPr-Bandwidth-Max-Up': vendorAttribute(WISPR, 7),
  'WISPr-Bandwidth-Max-Down': vendorAttribute(WISPR, 8),
  'WISPr-Session-Terminate-Time': vendorAttribute(WISPR, 9),
  'Mikrotik-Recv-Limit': vendorAttribute(MIKROTIK, 1),
  'Mikrotik-Xmit-Limit': vendorAttribute(MIKROTIK, 2),
  'Mikrotik-Group': vendorAttribute(MIKROTIK, 3),
  'Mikrotik-Rate-Limit': vendorAttribute(MIKROTIK, 8),
  'Mikrotik-Recv-Limit-Gigawords': vendorAttribute(MIKROTIK, 14),
  'Mikrotik-Xmit-Limit-Gigawords': vendorAttribute(MIKROTIK, 15),
  'Mikrotik-Total-Limit': vendorAttribute(MIKROTIK, 17),
  'Mikrotik-Total-Limit-Gigawords': vendorAttribute(MIKROTIK, 18),
  'Mikrotik-Address-List': vendorAttribute(MIKROTIK, 19),
  'Mikrotik-Delegated-IPv6-Pool': vendorAttribute(MIKROTIK, 22),
} as const;

export type AttributeName = keyof typeof Attribute;

/** Only these vendors' attributes are taken apart on arrival: others need not follow RFC 2865's suggested layout. */
export const KNOWN_VENDORS: ReadonlySet<number> = new Set([CISCO, MICROSOFT, BROADBAND_FORUM, WISPR, MIKROTIK]);

/** Common in user databases and of no effect here. They are listed so that the log can name them. */
const UNUSED = {
  'Framed-IP-Netmask': 9,
  'Framed-Routing': 10,
  'Framed-Compression': 13,
  'Termination-Action': 29,
  'Port-Limit': 62,
  'Tunnel-Medium-Type': 65,
  'Tunnel-Private-Group-Id': 81,
  'Route-IPv6-Information': 170,
  'MS-MPPE-Encryption-Policy': vendorAttribute(MICROSOFT, 7),
  'MS-MPPE-Encryption-Types': vendorAttribute(MICROSOFT, 8),
  'MS-MPPE-Send-Key': vendorAttribute(MICROSOFT, 16),
  'MS-MPPE-Recv-Key': vendorAttribute(MICROSOFT, 17),
  'WISPr-Redirection-URL': vendorAttribute(WISPR, 4),
  'WISPr-Bandwidth-Min-Up': vendorAttribute(WISPR, 5),
  'WISPr-Bandwidth-Min-Down': vendorAttribute(WISPR, 6),
  'Mikrotik-Mark-Id': vendorAttribute(MIKROTIK, 11),
  'Mikrotik-Advertise-URL': vendorAttribute(MIKROTIK, 12),
};

const names = new Map<number, string>(Object.entries({ ...Attribute, ...UNUSED }).map(([name, type]) => [type, name]));

export function attributeName(type: number): string {
  return names.get(type) ?? (type < 256 ? `Attr-${type}` : `Attr-26.${Math.floor(type / 256)}.${type % 256}`);
}

/** The values of Service-Type and Framed-Protocol for a PPP session. */
export const FRAMED_SERVICE = 2;
export const PPP_FRAMING = 1;
