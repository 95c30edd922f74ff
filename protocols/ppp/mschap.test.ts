import { expect, test } from 'vitest';
import { hex } from '../radius/testing/fields.ts';
import { msChapMatches, msChapResponse, msChapSuccess } from './mschap.ts';

// RFC 2759 section 9.2.
const challenge = hex('5B5D7C7D7B3F2F3E3C2C602132262628');
const peerChallenge = hex('21402324255E262A28295F2B3A337C7E');
const ntResponse = hex('82309ECD8D708B5EA08FAA3981CD83544233114A3D85D6DF');

test.each(['User', 'DOMAIN\\User'])("gives the RFC's response and server proof for %s", (user) => {
  const response = msChapResponse(challenge, user, 'clientPass', peerChallenge);
  expect(response).toEqual(Buffer.concat([peerChallenge, Buffer.alloc(8), ntResponse, Buffer.alloc(1)]));
  expect(msChapSuccess(challenge, response, user, 'clientPass')).toBe('S=407A5589115FD0D6209F510FE9C04566932CDA56');
  expect(msChapMatches(challenge, response, user, 'clientPass')).toBe(true);
  expect(msChapMatches(challenge, response, user, 'clientpass')).toBe(false);
});
