// The state transition table of RFC 1661 section 4.1. A cell is "actions/next state"; "-" cannot happen.
import type { AutomatonState } from '../../proto/generated/index.ts';

const STATES: readonly AutomatonState[] = [
  'Initial',
  'Starting',
  'Closed',
  'Stopped',
  'Closing',
  'Stopping',
  'ReqSent',
  'AckRcvd',
  'AckSent',
  'Opened',
];

// prettier-ignore
const TABLE = {
  //       0       1          2          3              4      5      6          7          8          9
  //       Initial Starting   Closed     Stopped        Closing Stopping Req-Sent Ack-Rcvd  Ack-Sent   Opened
  'Up':   '2       irc,scr/6  -          -              -      -      -          -          -          -',
  'Down': '-       -          0          tls/1          0      1      1          1          1          tld/1',
  'Open': 'tls/1   1          irc,scr/6  3              5      5      6          7          8          9',
  'Close':'0       tlf/0      2          2              4      4      irc,str/4  irc,str/4  irc,str/4  tld,irc,str/4',
  'TO+':  '-       -          -          -              str/4  str/5  scr/6      scr/6      scr/8      -',
  'TO-':  '-       -          -          -              tlf/2  tlf/3  tlf/3      tlf/3      tlf/3      -',
  'RCR+': '-       -          sta/2      irc,scr,sca/8  4      5      sca/8      sca,tlu/9  sca/8      tld,scr,sca/8',
  'RCR-': '-       -          sta/2      irc,scr,scn/6  4      5      scn/6      scn/7      scn/6      tld,scr,scn/6',
  'RCA':  '-       -          sta/2      sta/3          4      5      irc/7      scr/6      irc,tlu/9  tld,scr/6',
  'RCN':  '-       -          sta/2      sta/3          4      5      irc,scr/6  scr/6      irc,scr/8  tld,scr/6',
  'RTR':  '-       -          sta/2      sta/3          sta/4  sta/5  sta/6      sta/6      sta/6      tld,zrc,sta/5',
  'RTA':  '-       -          2          3              tlf/2  tlf/3  6          6          8          tld,scr/6',
  'RUC':  '-       -          scj/2      scj/3          scj/4  scj/5  scj/6      scj/7      scj/8      scj/9',
  'RXJ+': '-       -          2          3              4      5      6          6          8          9',
  'RXJ-': '-       -          tlf/2      tlf/3          tlf/2  tlf/3  tlf/3      tlf/3      tlf/3      tld,irc,str/5',
  'RXR':  '-       -          2          3              4      5      6          7          8          ser/9',
};

export type Event = keyof typeof TABLE;

/** This-Layer-Up, -Down, -Started and -Finished. No cell has more than one. */
export type Signal = 'tlu' | 'tld' | 'tls' | 'tlf';

export type Action = 'irc' | 'zrc' | 'scr' | 'sca' | 'scn' | 'str' | 'sta' | 'scj' | 'ser';

export interface Transition {
  readonly actions: readonly Action[];
  readonly signal: Signal | undefined;
  readonly next: AutomatonState;
}

const SIGNALS: readonly Signal[] = ['tlu', 'tld', 'tls', 'tlf'];
const ACTIONS: readonly Action[] = ['irc', 'zrc', 'scr', 'sca', 'scn', 'str', 'sta', 'scj', 'ser'];

function readCell(cell: string): Transition | undefined {
  const words = cell.split(/[,/]/);
  const next = STATES[Number(words.pop())];
  return (
    next && {
      actions: words.flatMap((word) => ACTIONS.filter((action) => action === word)),
      signal: SIGNALS.find((signal) => words.includes(signal)),
      next,
    }
  );
}

const transitions = new Map(
  Object.entries(TABLE).map(([event, row]) => [
    event,
    new Map(row.split(/ +/).map((cell, column) => [STATES[column], readCell(cell)])),
  ]),
);

export function transitionOf(event: Event, state: AutomatonState): Transition | undefined {
  return transitions.get(event)?.get(state);
}
