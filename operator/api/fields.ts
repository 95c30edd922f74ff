// The value types of the API. Each rule is given in two forms: CEL for the API server, a function for files.
import { isIP } from 'node:net';
import { z } from 'zod';
import { contains, parseIpv4, parsePrefix } from '../../protocols/ip/prefix.ts';
import { durationMs, DURATION_PATTERN, RATE_PATTERN } from './units.ts';

export interface Rule<Value> {
  readonly cel: string;
  readonly holds: (value: Value) => boolean;
  readonly message: string;
  /** The field to blame, for a rule on an object. */
  readonly field?: string;
  /** The value that breaks the rule, to follow the message. */
  readonly culprit?: { readonly cel: string; of(value: Value): string | undefined };
}

export function withRules<Schema extends z.ZodType>(schema: Schema, ...rules: Rule<z.output<Schema>>[]): Schema {
  const checked = rules.reduce(
    (result, { holds, message, field, culprit }) =>
      result.refine(holds, {
        error: ({ input }) => (culprit ? `${message}: ${culprit.of(input as z.output<Schema>)}` : message),
        path: field ? [field] : [],
        when: ({ issues }) => issues.length === 0,
      }),
    schema,
  );
  const validations = rules.map(({ cel, message, field, culprit }) => ({
    rule: cel,
    message,
    ...(culprit && { messageExpression: `'${message}: %s'.format([${culprit.cel}])` }),
    ...(field && { fieldPath: `.${field}` }),
  }));
  return checked.meta({ 'x-kubernetes-validations': validations });
}

export function integer(least: number, most: number): z.ZodInt {
  return z.int().min(least).max(most);
}

export function text(longest: number): z.ZodString {
  return z.string().min(1).max(longest);
}

export function listOf<Item extends z.ZodType>(item: Item, most: number, what: string): z.ZodArray<Item> {
  return z.array(item).max(most, `must have at most ${most} ${what}`);
}

/** A list whose entries have names that differ. */
export function namedList<Item extends z.ZodType<{ name: string }>>(
  list: z.ZodArray<Item>,
  what: string,
): z.ZodArray<Item> {
  return list
    .superRefine((items, context) => {
      const at = items.findIndex((each, index) => items.findIndex((other) => other.name === each.name) < index);
      if (at >= 0)
        context.addIssue({ code: 'custom', path: [at, 'name'], message: `is the name of an earlier ${what}` });
    })
    .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['name'] });
}

/** A rule and not an OpenAPI `pattern`, whose refusal would quote the regular expression. */
export function form(pattern: RegExp, message: string): Rule<string> {
  return { cel: `self.matches(r'${pattern.source}')`, holds: (value) => pattern.test(value), message };
}

export const DURATION_MESSAGE = 'must be a duration such as 500ms, 30s, 5m or 1h30m';

export function duration(least: string, most: string): z.ZodString {
  const written = form(DURATION_PATTERN, DURATION_MESSAGE);
  return withRules(z.string().max(20), written, {
    cel: `!${written.cel} || (duration(self) >= duration('${least}') && duration(self) <= duration('${most}'))`,
    holds: (value) => durationMs(value) >= durationMs(least) && durationMs(value) <= durationMs(most),
    message: `must be from ${least} to ${most}`,
  });
}

/**
 * CEL for the places of a text that hold no digit. Kubernetes 1.33 prices `matches`, `split` and even `type(self) ==` on
 * an int-or-string as if it were 3 MB long, and refuses a CRD that uses them in a list. So such a rule reads characters.
 */
export function nonDigitPlaces(longest: number): string {
  const places = JSON.stringify(Array.from({ length: longest }, (_, at) => at));
  return `${places}.filter(i, i < size(self) && (self.charAt(i) < '0' || self.charAt(i) > '9'))`;
}

const RATE_CEL = `
  type(self) in [int] ? self >= 0 : size(self) >= 1 && size(self) <= 12 && [${nonDigitPlaces(12)}].all(at,
    size(at) == 0 || (
      at[0] >= 1 && at[0] <= 6 && at[size(at) - 1] == size(self) - 1 && self.charAt(size(self) - 1) in ['k', 'K', 'M', 'G'] &&
      (size(at) == 1 || (size(at) == 2 && self.charAt(at[0]) == '.' && at[1] - at[0] in [2, 3, 4]))))`;

const RATE_MESSAGE = 'must be bits per second, such as 512k, 50M or 2.5G';

export const rate = withRules(
  z.union([z.int(), z.string()], RATE_MESSAGE).meta({ 'x-kubernetes-int-or-string': true }),
  {
    cel: RATE_CEL.trim().replace(/\s+/g, ' '),
    holds: (value) => (typeof value === 'number' ? value >= 0 : RATE_PATTERN.test(value)),
    message: RATE_MESSAGE,
  },
);

export const rateLimit = z.object({
  download: rate.optional().describe('Towards the subscriber, in bit/s, such as 100M.'),
  upload: rate.optional().describe('From the subscriber, in bit/s, such as 20M.'),
});

type Family = 4 | 6;

/** Zones and IPv4-mapped addresses are no addresses here, as in the API server's `isIP`. */
export function isAddress(value: string, family?: Family): boolean {
  const found = isIP(value);
  if (found === 0 || found !== (family ?? found) || value.includes('%')) return false;
  return found === 4 || parsePrefix(value).first >> 32n !== 0xffffn;
}

function isPrefix(value: string, family?: Family): boolean {
  const [, first = '', length = ''] = /^(.+)\/(0|[1-9]\d{0,2})$/.exec(value) ?? [];
  if (!isAddress(first, family) || Number(length) > (isIP(first) === 4 ? 32 : 128)) return false;
  return parsePrefix(value).first === parsePrefix(first).first;
}

export function address(family: Family): z.ZodString {
  return withRules(z.string().max(45), {
    cel: `isIP(self) && ip(self).family() == ${family} && !ip(self).isUnspecified()`,
    holds: (value) => isAddress(value, family) && parsePrefix(value).first !== 0n,
    message: `must be an IPv${family} address such as ${family === 4 ? '192.0.2.1' : '2001:db8::1'}`,
  });
}

export const anyAddress = withRules(z.string().max(45), {
  cel: 'isIP(self) && !ip(self).isUnspecified()',
  holds: (value) => isAddress(value) && parsePrefix(value).first !== 0n,
  message: 'must be an address such as 192.0.2.1 or 2001:db8::1',
});

const NOT_HOSTS = ['0.0.0.0/8', '127.0.0.0/8', '224.0.0.0/3', '::/127', 'fe80::/10', 'ff00::/8'];

export const unicastAddress = withRules(z.string().max(45), {
  cel: `isIP(self) && ${NOT_HOSTS.map((range) => `!cidr('${range}').containsIP(self)`).join(' && ')}`,
  holds: (value) => isAddress(value) && !NOT_HOSTS.some((range) => contains(parsePrefix(range), parsePrefix(value))),
  message: 'must be an IPv4 or IPv6 address, and not a loopback, link-local or multicast one',
});

const PREFIX_CEL = 'isCIDR(self) && cidr(self) == cidr(self).masked()';

export function prefix(family: Family, shortest: number, longest: number): z.ZodString {
  const example = family === 4 ? '100.64.0.0/16' : '2001:db8:1::/48';
  return withRules(z.string().max(49), {
    cel:
      `${PREFIX_CEL} && cidr(self).ip().family() == ${family} && ` +
      `cidr(self).prefixLength() >= ${shortest} && cidr(self).prefixLength() <= ${longest}`,
    holds: (value) =>
      isPrefix(value, family) && parsePrefix(value).length >= shortest && parsePrefix(value).length <= longest,
    message: `must be an IPv${family} prefix such as ${example}, from /${shortest} to /${longest}, with no host bits set`,
  });
}

export const addressOrPrefix = withRules(z.string().max(49), {
  cel: `isIP(self) || (${PREFIX_CEL})`,
  holds: (value) => isAddress(value) || isPrefix(value),
  message: 'must be an address, or a prefix such as 10.0.0.0/8 with no host bits set',
});

// The last label starts with a letter, so that a mistyped address is not taken for a name.
const HOST_NAME = /^([A-Za-z0-9]([-A-Za-z0-9]*[A-Za-z0-9])?[.])*[A-Za-z]([-A-Za-z0-9]*[A-Za-z0-9])?[.]?$/;

export const host = withRules(text(253), {
  cel: `isIP(self) || self.matches('${HOST_NAME.source}')`,
  holds: (value) => isAddress(value) || HOST_NAME.test(value),
  message: 'must be an address or a host name, without a port',
});

export const hostOrPrefix = withRules(text(253), {
  cel: `isIP(self) || (${PREFIX_CEL}) || self.matches('${HOST_NAME.source}')`,
  holds: (value) => isAddress(value) || isPrefix(value) || HOST_NAME.test(value),
  message: 'must be an address, a prefix or a host name',
});

const RANGE_CEL = "self.matches('^[0-9.]+-[0-9.]+$') && isIP(self.split('-')[0]) && isIP(self.split('-')[1])";
const OCTET_STEPS = [0, 1, 2, 3].map((at) => `(int(o[${at + 4}]) - int(o[${at}])) * ${256 ** (3 - at)}`).join(' + ');

/** A rule on how far a range's last address is from its first. */
function rangeWidth(comparison: string, holds: (width: number) => boolean, message: string): Rule<string> {
  return {
    cel: `!(${RANGE_CEL}) || [self.findAll('[0-9]+')].all(o, ${OCTET_STEPS} ${comparison})`,
    holds: (value) => {
      const [first = 0, last = 0] = value.split('-').map(parseIpv4);
      return holds(last - first);
    },
    message,
  };
}

export const addressRange = withRules(
  z.string().max(31),
  {
    cel: RANGE_CEL,
    holds: (value) => value.split('-').length === 2 && value.split('-').every((end) => isAddress(end, 4)),
    message: 'must be two IPv4 addresses, such as 100.64.0.10-100.64.0.200',
  },
  rangeWidth('>= 0', (width) => width >= 0, 'must give the lower address first'),
  rangeWidth(`< ${2 ** 24}`, (width) => width < 2 ** 24, 'must not be larger than a /8'),
);

/** A name has at most 15 characters, and an alternative name 127. */
export const interfaceName = withRules(text(127), form(/^[^\s/:]+$/, 'must be a network interface name such as eth1'));

export const secretRef = z.object({
  name: text(253).describe('A Secret in the same namespace, or in the same files under `bng serve`.'),
  key: text(253).describe('The key within that Secret.'),
});

export type SecretRef = z.output<typeof secretRef>;
