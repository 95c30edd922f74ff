import { describe, expect, test } from 'vitest';
import { describeFrame } from './describe.ts';
import { maskSecrets } from './mask.ts';
import { Cable } from './testing/cable.ts';
import { bytes, CLIENT, counted, SERVER, text } from './testing/script.ts';

function frame(payload: string, length = bytes(payload).length) {
  return bytes(`${SERVER} ${CLIENT} 8864 1100 0001 ${length.toString(16).padStart(4, '0')} ${payload}`);
}

test.each([
  ['0021 45000014', 'IPv4 4 bytes'],
  ['80fd 0101 0008 1a047800', 'CCP Configure-Request id=1 option26=7800'],
  ['8207 0102 0004', 'protocol 0x8207 Configure-Request id=2'],
  [`c021 0503 0007 ${text('bye')}`, 'LCP Terminate-Request id=3 "bye"'],
  ['c021 0101 000b 0305c22381 0702', 'LCP Configure-Request id=1 auth=MSCHAPv2 option7'],
  ['c021 0701 0008 09010004', 'LCP Code-Reject id=1 Echo-Request'],
  ['c021 6301 0004', 'LCP code 99 id=1'],
  ['c021 0101 0006 0100', 'LCP Configure-Request id=1 malformed (bad_option)'],
  ['c021 0101 00ff', 'LCP malformed (bad_packet)'],
  [`c023 0101 0011 ${counted('alice') + counted('wonder')}`, 'PAP Request id=1 user="alice"'],
  [`c023 0101 0011 0c${text('alice') + counted('wonder')}`, 'PAP Request id=1 malformed (bad_packet)'],
  [`c223 0201 000f 01aa ${text('\x1b[\n\u009b\u202ez')}`, 'CHAP Response id=1 user="\\u001b[\\n\\u{9b}\\u{202e}z"'],
])('%s reads "%s"', (payload, line) => {
  expect(describeFrame(frame(payload))).toBe(line);
});

describe('masking', () => {
  const request = `c023 0101 0011 ${counted('alice') + counted('wonder')}`;

  test('blanks a PAP password in a copy, and nothing else', () => {
    const original = frame(request);
    expect(maskSecrets(original)).toEqual(frame(request.replace(text('wonder'), text('******'))));
    expect(original).toEqual(frame(request));
  });

  test.each([
    ['a wrong PPP length', frame(request.replace('0011', '0008'))],
    ['a name length that swallows the password', frame(request.replace(' 05', ' 0c'))],
    ['a PPPoE length that is too short', frame(request, 6)],
    ['a PPPoE length that is too long', frame(request, 99)],
    ['a Protocol-Reject round it', frame(`c021 0801 0017 ${request}`)],
  ])('blanks it with %s', (_, original) => {
    expect([original.includes('wonder'), maskSecrets(original).includes('wonder')]).toEqual([true, false]);
  });

  test.each(['CHAP', 'MSCHAPv2'] as const)(
    'blanks what %s derives from the password, and keeps every line',
    (protocol) => {
      const { frames, client, server } = new Cable({ ppp: { authentication: [protocol] } }).login();
      const secrets = [Buffer.from(client.session.prover?.response ?? '', 'latin1').subarray(-16)];
      if (protocol === 'MSCHAPv2') secrets.push(Buffer.from(server.session.verifier.message.slice(2, 42)));
      const masked = frames.map(maskSecrets);
      for (const secret of secrets) {
        expect([Buffer.concat(frames).includes(secret), Buffer.concat(masked).includes(secret)]).toEqual([true, false]);
      }
      expect(masked.map(describeFrame)).toEqual(frames.map(describeFrame));
    },
  );
});
