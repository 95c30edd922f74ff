import type { User } from '../../../proto/generated/index.ts';
import { findUser } from '../../../proto/codec/user-table.ts';
import { CHAP_RESPONSE_LENGTH, chapResponse, sameBytes } from '../../../protocols/ppp/chap.ts';
import { MSCHAP_RESPONSE_LENGTH, msChapMatches, msChapSuccess } from '../../../protocols/ppp/mschap.ts';
import type { Proof } from '../../../protocols/ppp/proof.ts';
import { DEFAULT_AUTHORIZATION, type Authorization } from '../../../protocols/radius/authorization.ts';
import type { LoginRequest, Verdict } from '../login.ts';
import type { RadiusLogins } from './radius-logins.ts';
import { acceptance, refusal } from './verdict.ts';

/** Checks a login against the local users, and asks RADIUS about names that they do not list. */
export class Authenticator {
  readonly #radius: RadiusLogins;
  #users: Buffer = Buffer.alloc(0);

  constructor(radius: RadiusLogins) {
    this.#radius = radius;
  }

  setUsers(table: Buffer): void {
    this.#users = table;
  }

  isLocal(name: string): boolean {
    return findUser(this.#users, name) !== undefined;
  }

  /** Calls `done` once: before returning, unless RADIUS is asked. */
  authenticate(request: LoginRequest, done: (verdict: Verdict) => void): void {
    const { proof } = request;
    if (proof.protocol !== 'PAP') {
      const expected = proof.protocol === 'CHAP' ? CHAP_RESPONSE_LENGTH : MSCHAP_RESPONSE_LENGTH;
      if (proof.response.length !== expected) {
        const detail = `the ${proof.protocol} response has ${proof.response.length} bytes, not ${expected}`;
        return done(refusal(proof.protocol, 'malformed_proof', detail));
      }
    }
    const user = findUser(this.#users, request.user);
    if (!user && this.#radius.enabled) this.#radius.authenticate(request, done);
    else done(checkLocally(request, user));
  }
}

function checkLocally(request: LoginRequest, user: User | undefined): Verdict {
  const { proof } = request;
  // An unknown name costs the same work, so that timing does not reveal which names exist.
  const proven = spellings(user?.password ?? '', proof).find((password) => proves(request, password));
  if (!user) return refusal(proof.protocol, 'unknown_user', 'the user file does not list this name');
  if (proven === undefined)
    return refusal(proof.protocol, 'wrong_password', 'the password is not the one in the user file');
  return acceptance(
    'local',
    grantOf(user),
    proof.protocol === 'MSCHAPv2' ? msChapSuccess(proof.challenge, proof.response, user.name, proven) : '',
  );
}

function grantOf({ name: _name, password: _password, address, ...service }: User): Authorization {
  if (address) return { ipv4: address, ...service };
  return Object.keys(service).length > 0 ? service : DEFAULT_AUTHORIZATION;
}

/** MS-CHAPv2 hashes UTF-16. Windows converts to it; pppd just widens each byte of the UTF-8. */
function spellings(password: string, proof: Proof): string[] {
  const widened = proof.protocol === 'MSCHAPv2' ? Buffer.from(password).toString('latin1') : password;
  return widened === password ? [password] : [password, widened];
}

function proves({ user, proof }: LoginRequest, password: string): boolean {
  switch (proof.protocol) {
    case 'PAP':
      return sameBytes(proof.password, Buffer.from(password));
    case 'CHAP':
      return sameBytes(proof.response, chapResponse(proof.identifier, password, proof.challenge));
    case 'MSCHAPv2':
      return msChapMatches(proof.challenge, proof.response, user, password);
  }
}
