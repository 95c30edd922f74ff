/** The byte arrays need only stay valid during the call that takes them. */
export type Proof =
  | { readonly protocol: 'PAP'; readonly password: Uint8Array }
  | {
      readonly protocol: 'CHAP' | 'MSCHAPv2';
      readonly identifier: number;
      readonly challenge: Uint8Array;
      /** The Response's Value field: 16 bytes for CHAP, 49 for MS-CHAPv2. */
      readonly response: Uint8Array;
    };
