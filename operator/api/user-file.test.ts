import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { savedAs } from './testing/encodings.ts';
import { formatOfKey, LARGEST_USER_FILE, MOST_USERS, readUserFile, type UserFormat } from './user-file.ts';

function read(file: string | Buffer, format: UserFormat = 'PppSecret'): any {
  return readUserFile(Buffer.from(file), { format, serverNames: ['isp'], gateway: '100.64.0.1' });
}

const rows = (file: any) => file.users.map((user: any) => Object.values(user));

describe.each([
  {
    format: 'PppSecret' as const,
    neighbour: 'zoe last',
    good: [
      ['alice\twonder  # note', 'alice', 'wonder', ''],
      ['  alice wonder#note', 'alice', 'wonder', ''],
      ['"al ice" "a#b c"', 'al ice', 'a#b c', ''],
      ["o'neil it's", "o'neil", "it's", ''],
      [String.raw`a\ b c\"d\\e\n`, 'a b', 'c"d\\en', ''],
      ['alice ""', 'alice', '', ''],
      ['alice wonder * *', 'alice', 'wonder', ''],
      ['alice wonder 100.64.0.9', 'alice', 'wonder', '100.64.0.9'],
      ['alice wonder 100.64.0.9/32', 'alice', 'wonder', '100.64.0.9'],
      ['josé contraseña', 'josé', 'contraseña', ''],
      [`${'n'.repeat(253)} ${'p'.repeat(255)}`, 'n'.repeat(253), 'p'.repeat(255), ''],
    ],
    bad: [
      ['hunter2', 'needs a name and a password'],
      ['alice "hunter2', 'quote that is never closed'],
      ['alice *', "the system's"],
      ['alice my hunter2', 'neither IPv4 nor *'],
      ['alice hunter2 100.64.0.256', 'neither IPv4 nor *'],
      ['alice hunter2 100.64.0.1', "the gateway's address"],
      ['alice hunter2 224.0.0.1', 'multicast'],
      ['alice\u00A0hunter2', 'no-break space'],
      [`alice ${'é'.repeat(128)}`, 'password over 255 bytes'],
      [`${'é'.repeat(127)} hunter2`, 'name over 253 bytes'],
    ],
  },
  {
    format: 'ChapSecrets' as const,
    neighbour: 'zoe * last *',
    good: [
      ['alice * wonder *', 'alice', 'wonder', ''],
      ['alice isp wonder', 'alice', 'wonder', ''],
      [`'al ice' "*" 'say "hi"' 100.64.0.9`, 'al ice', 'say "hi"', '100.64.0.9'],
      [String.raw`alice * a\sb\101\x42\303\251`, 'alice', 'a bABé', ''],
      ['alice * \\\n  wonder *', 'alice', 'wonder', ''],
      ['alice@isp.example * @home *', 'alice@isp.example', '@home', ''],
    ],
    bad: [
      ['alice hunter2', 'needs a client, a server and a secret'],
      ["alice * hunter2's *", 'quote that is never closed'],
      ['alice hunter2 100.64.0.9', 'is for another server'],
      ['alice * hunter2 -', 'allows no address'],
      ['* * hunter2 *', 'needs a user name'],
      [`${'n'.repeat(255)} * hunter2 *`, 'name over 253 bytes'],
      ['alice * "" *', 'empty secret'],
      ['alice * @/etc/hunter2 *', 'from another file'],
    ],
  },
])('$format', ({ format, neighbour, good, bad }) => {
  test.each(good)('reads %s', (line, ...user) => {
    const file = read(`# users\n\n${line}\n`, format);
    expect([rows(file), file.notes]).toEqual([[user], []]);
  });

  test.each(bad)('skips %s, and only that line', (line, cause) => {
    const file = read(`# users\n${line}\n${neighbour}\n`, format);
    expect(rows(file)).toEqual([['zoe', 'last', '']]);
    expect(file.notes).toEqual([{ line: 2, message: expect.stringContaining(cause!) }]);
    expect(file.notes[0].message).not.toContain('hunter2');
  });
});

test.each(Object.keys(savedAs))('reads %s', (way) => {
  expect(read(savedAs[way]!('josé 🔑\nbob builder 10.0.0.1\n'))).toEqual(read('josé 🔑\nbob builder 10.0.0.1\n'));
});

test('a code page spoils only the lines whose words use it', () => {
  const file = read(Buffer.from('alice wonder # café\njosé secret\n', 'latin1'));
  expect(rows(file)).toEqual([['alice', 'wonder', '']]);
  expect(file.notes).toEqual([{ line: 2, message: expect.stringContaining('save it as UTF-8') }]);
});

test("a user's first line counts, unless a later one names the server", () => {
  expect(read('a one\na two\n')).toMatchObject({ users: [{ password: 'one' }], notes: [{ line: 2 }] });
  expect(rows(read('a * one\na isp two\na isp three\n', 'ChapSecrets'))).toEqual([['a', 'two', '']]);
});

test('notes what it takes only in part', () => {
  const file = read('a x 10.0.0.1-10.0.0.9\nb x 10.0.0.1 label\nc x 10.0.0.1\nd “x”\n');
  expect(file.users.map((user: any) => user.address)).toEqual(['', '10.0.0.1', '10.0.0.1', '']);
  expect(file.notes.map((note: any) => note.message)).toEqual(
    ['from the pools', 'is ignored', 'line 2 has the same address', 'curly quotes'].map((part) =>
      expect.stringContaining(part),
    ),
  );
});

test('the key names the format', () => {
  expect(['chap-secrets', 'pap-secrets', 'ppp.secret', 'users'].map(formatOfKey)).toEqual([
    'ChapSecrets',
    'ChapSecrets',
    'PppSecret',
    'PppSecret',
  ]);
});

const many = (count: number) => Array.from({ length: count }, (_, n) => `user${n} secret${n}\n`).join('');

test('100,000 users load, gzipped too', () => {
  expect(read(many(100_000)).users).toHaveLength(100_000);
  expect(read(gzipSync(many(100_000))).users.at(-1)).toEqual({
    name: 'user99999',
    password: 'secret99999',
    address: '',
  });
});

test('limits are stated in the refusal', () => {
  const large = Buffer.alloc(LARGEST_USER_FILE + 1, 'a');
  expect(read(large)).toEqual({ refusal: 'is larger than 16 MiB' });
  expect(read(gzipSync(large))).toEqual({ refusal: 'is larger than 16 MiB when unpacked' });
  expect(read(gzipSync('a b\n').subarray(0, 12))).toEqual({ refusal: 'is a damaged gzip file' });
  expect(read(many(MOST_USERS + 1)).refusal).toContain('more than 250000 users');
  expect(read('x\n'.repeat(5000)).notes).toHaveLength(101);
});
