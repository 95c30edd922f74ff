import { describe, expect, test } from 'vitest';
import { readUserFile, type UserFormat } from './user-file.ts';

function read(line: string, format: UserFormat = 'AccelPpp'): any {
  const options = { format, serverNames: ['isp'], gateway: '100.64.0.1', pools: ['gold'] };
  return readUserFile(Buffer.from(`# client server secret address\n${line}\n  # the end\n`), options);
}

const user = (fields: object) => ({ name: 'cat', password: 'hunter2', address: '', ...fields });

describe('AccelPpp', () => {
  test.each([
    ['cat * blue#Fox7 100.64.9.2', { password: 'blue#Fox7', address: '100.64.9.2' }],
    [String.raw`cat * up\down *`, { password: String.raw`up\down` }],
    ['cat * #1 *', { password: '#1' }],
    [`o'neil\t*\tsay"hi"\t*`, { name: "o'neil", password: 'say"hi"' }],
    [String.raw`"a cat" * 'it\'s \\ \n"' *`, { name: 'a cat', password: String.raw`it's \ n"` }],
    ['cat * "hunter2"gold', { ipv4Pool: 'gold' }],
    ['cat * @/etc/x *', { password: '@/etc/x' }],
    ['cat * "" *', { password: '' }],
    ['cat * "hunter2"', {}],
    ['cat * hunter2 ', {}],
    ['cat another-server hunter2 *', {}],
    ['cat * hunter2 -', {}],
    ['cat * hunter2 !100.64.9.2', {}],
    ['cat * hunter2 0.0.0.0', {}],
    ['cat * hunter2 100.64.2306', { address: '100.64.9.2' }],
    ['cat * hunter2 0x64400902', { address: '100.64.9.2' }],
    ['cat * hunter2 gold 4096/1024', { ipv4Pool: 'gold', download: 4096e3, upload: 1024e3 }],
    ["cat * hunter2 * 10M # the neighbour's", { download: 10e6, upload: 10e6 }],
    ['cat * hunter2 * 0', { download: 0, upload: 0 }],
    ['cat * hunter2 * "rate-limit output 8000000 1500 3000"', { download: 8e6 }],
    ['cat * hunter2 * # 4096/1024', {}],
  ])('reads %s', (line, fields) => {
    expect(read(line)).toEqual({ users: [user(fields)], notes: [] });
  });

  test.each([
    ['cat * hunter2', 'an address or *'],
    [' cat * hunter2 *', 'starts with a space'],
    ['cat * "hunter2 *', 'never closed'],
    [String.raw`cat * "hunter2\" *`, 'never closed'],
    ['cat * hunter2 100.64.0.1', "the gateway's address"],
    ['cat * hunter2 4096', 'reserved address'],
  ])('skips %s', (line, cause) => {
    expect(read(line)).toEqual({ users: [], notes: [{ line: 2, message: expect.stringContaining(cause) }] });
  });

  test.each([
    ['cat * hunter2 tin', { ipv4Pool: 'tin' }, 'cannot log in'],
    ['cat * hunter2 100.64.9.256', { ipv4Pool: '100.64.9.256' }, 'cannot log in'],
    ['cat * hunter2 100.64.010.2', { address: '100.64.8.2' }, 'octal'],
    ['cat * hunter2 * 1,4096/1024', {}, 'fifth column is not'],
    ['cat * hunter2 * hunter2', {}, 'fifth column is not'],
    ['cat * hunter2 * 4096 1024', { download: 4096e3, upload: 4096e3 }, 'is ignored'],
  ])('remarks on %s, and quotes none of it', (line, fields, remark) => {
    const file = read(line);
    expect(file).toEqual({ users: [user(fields)], notes: [{ line: 2, message: expect.stringContaining(remark) }] });
    expect(file.notes[0].message).not.toContain('hunter2');
  });

  test("a user's first line counts, whatever server a later one names", () => {
    expect(read('cat * hunter2 *\ncat isp other *')).toMatchObject({ users: [user({})], notes: [{ line: 3 }] });
  });
});

describe('ChapSecrets', () => {
  test.each([
    'cat * blue#Fox7 100.64.9.2',
    String.raw`eve * up\down 100.64.9.3`,
    String.raw`eve * "up\ndown" *`,
    'cat * #1 *',
    "cat * it's *",
    'cat * say"hi" *',
    'cat accel hunter2 *',
    'cat * hunter2 -',
    'cat * hunter2 gold',
    'cat * hunter2 * 4096/1024',
    'cat * one *\ncat isp two *',
  ])('names the other format for %j', (line) => {
    expect(read(line, 'ChapSecrets').notes).toEqual([{ line: 2, message: expect.stringContaining('AccelPpp') }]);
  });

  test.each(['cat * hunter2', '"cat" isp "blue#Fox7" 100.64.9.2 # paid', 'cat * hunter2 # paid', '  cat * hunter2 *'])(
    'has nothing to say of %j',
    (line) => {
      expect(read(line, 'ChapSecrets')).toMatchObject({ users: [{ name: 'cat' }], notes: [] });
    },
  );
});
