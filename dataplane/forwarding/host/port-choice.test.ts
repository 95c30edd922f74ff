import { expect, test } from 'vitest';
import { PortChoice } from './port-choice.ts';

const WORKING = { access: 'eth0', uplink: 'eth1' };

function serving() {
  const up = { ethernet: true, enabled: true, carrier: true };
  const links: Record<string, object> = {
    eth0: up,
    eth1: up,
    spare: up,
    down: { ...up, enabled: false, carrier: false },
    unplugged: { ...up, carrier: false },
    tunnel: { ...up, ethernet: false },
  };
  const choice = new PortChoice((name): any => links[name] && { name, ...links[name] });
  expect([choice.choose(WORKING), choice.faults, choice.onTrial]).toEqual([WORKING, [], undefined]);
  return { choice, links, up };
}

test.each([
  ['access', 'acces0', 'does not exist on this node; correct interfaces.access, or create it. eth0 stays in use'],
  ['access', 'down', 'is down'],
  ['access', 'unplugged', 'has no carrier'],
  ['access', 'tunnel', 'is not an Ethernet interface'],
  ['uplink', 'uplnk0', 'correct interfaces.uplink, or create it. eth1 stays in use'],
  ['uplink', 'unplugged', 'has no carrier'],
])('the working %s port stays when %s is named, until that is usable', (role, name, why) => {
  const { choice, links, up } = serving();
  const named = { ...WORKING, [role]: name };
  expect([choice.choose(named), choice.faults]).toEqual([WORKING, [expect.stringContaining(why)]]);
  links[name] = up;
  expect([choice.choose(named), choice.faults]).toEqual([named, []]);
});

test('a live access port on which nobody answers is given up, and tried again only when named anew', () => {
  const { choice } = serving();
  const named = { ...WORKING, access: 'spare' };
  expect([choice.choose(named), choice.onTrial]).toEqual([named, 'spare']);
  choice.endTrial('nobody answered');
  expect([choice.choose(named), choice.faults]).toEqual([WORKING, ['nobody answered. eth0 stays in use']]);
  choice.choose(WORKING);
  expect(choice.choose(named)).toEqual(named);
  choice.endTrial();
  expect([choice.choose({ ...named, access: 'absent' }), choice.onTrial]).toEqual([named, undefined]);
});

test('a worker that starts after a bad edit takes the ports of the older ones', () => {
  const choice = new PortChoice((name): any =>
    name.startsWith('eth') ? { name, ethernet: true, enabled: true, carrier: true } : undefined,
  );
  const named = { access: 'acces0', uplink: 'eth1' };
  expect(choice.choose(named)).toEqual(named);
  expect(choice.inherit(WORKING, false)).toBe(true);
  expect(choice.choose(named)).toEqual(WORKING);
});

test('a worker with nobody to ask changes its access port when one that has subscribers does', () => {
  const { choice } = serving();
  const named = { ...WORKING, access: 'spare' };
  choice.inherit(WORKING, true);
  expect([choice.choose(named), choice.onTrial]).toEqual([WORKING, undefined]);
  expect(choice.inherit(named, false)).toBe(true);
  expect([choice.choose(named), choice.onTrial, choice.faults]).toEqual([named, undefined, []]);
});
