import { createHmac } from 'node:crypto';
import { expect, test } from 'vitest';
import { Code } from './dictionary.ts';
import { decodePacket } from './packet.ts';
import { SharedSecret } from './shared-secret.ts';
import { encodeItems, hex } from './testing/fields.ts';

// The exchange of RFC 2865 section 7.1.
const secret = new SharedSecret('xyzzy5461');
const authenticator = hex('0f403f94 73978057 bd83d5cb 98f4227a');
const accept = decodePacket(
  hex('02000026 86fe220e 7624ba2a 1005f6bf 9b55e0b2 060600000001 0f0600000000 0e06c0a80103'),
)!;

test("hides the RFC's password", () => {
  expect(secret.hide(Buffer.from('arctangent'), authenticator)).toEqual(hex('0dbe708d 93d413ce 3196e43f 782a0aee'));
});

test("takes the RFC's reply as authentic but unsigned, and under that secret only", () => {
  expect(secret.verify(accept, authenticator)).toBe('no_message_authenticator');
  expect(new SharedSecret('xyzzy5462').verify(accept, authenticator)).toBe('bad_authenticator');
});

test('puts Message-Authenticator first in an Access-Request', () => {
  const request = secret.seal(Code.AccessRequest, 0xda, authenticator, []);
  expect(request.subarray(0, 22)).toEqual(Buffer.concat([hex('01da0026'), authenticator, hex('5012')]));
});

test.each([
  ['wrong', Buffer.alloc(16, 7)],
  ['short', Buffer.alloc(15, 7)],
])('refuses a %s Message-Authenticator under a right authenticator', (_, value) => {
  // Sealed as a packet that gets no Message-Authenticator of its own.
  const reply = secret.seal(Code.AccountingRequest, 1, authenticator, [
    encodeItems([['Message-Authenticator', value]]),
  ]);
  expect(secret.verify(decodePacket(reply)!, authenticator)).toBe('bad_message_authenticator');
});

test.each([1, 63, 64, 65, 200])("Message-Authenticator is OpenSSL's HMAC-MD5 under a secret of %i bytes", (length) => {
  const key = 'k'.repeat(length);
  const request = new SharedSecret(key).seal(Code.AccessRequest, 1, authenticator, [encodeItems([['User-Name', 'a']])]);
  const unsigned = Buffer.from(request).fill(0, 22, 38);
  expect(request.subarray(22, 38)).toEqual(createHmac('md5', key).update(unsigned).digest());
});
