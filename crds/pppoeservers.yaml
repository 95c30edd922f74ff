# Generated from operator/api by `npm run generate:api`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: pppoeservers.kubebng.io
spec:
  group: kubebng.io
  scope: Namespaced
  names:
    kind: PPPoEServer
    plural: pppoeservers
    singular: pppoeserver
    shortNames:
      - pppoe
    categories:
      - bng
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
          priority: 1
        - name: Workers
          type: integer
          jsonPath: .status.workers
        - name: Sessions
          type: integer
          jsonPath: .status.sessions
        - name: Config
          type: string
          jsonPath: .status.conditions[?(@.type=="Configured")].reason
        - name: Algorithm
          type: string
          jsonPath: .spec.balancer.algorithm
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          description: "One gateway as subscribers see it: its services, users, addresses and policy."
          required:
            - spec
          x-kubernetes-validations:
            - rule: size(self.metadata.name) <= 40 && self.metadata.name.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')
              message: metadata.name must be a DNS label of at most 40 characters that starts with a letter
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              description: The wanted state.
              type: object
              properties:
                acName:
                  description: The access concentrator name in offers. By default the object's name.
                  type: string
                  minLength: 1
                  maxLength: 64
                serviceNames:
                  default: []
                  description: The services offered. Empty answers any.
                  maxItems: 16
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 64
                balancer:
                  description: Placement of subscribers on workers.
                  default:
                    algorithm: MacHash
                  type: object
                  properties:
                    algorithm:
                      default: MacHash
                      description: How a new subscriber is given a worker. MacHash needs no word from the balancer for each login.
                      type: string
                      enum:
                        - MacHash
                        - RoundRobin
                        - LeastSessions
                discovery:
                  description: PPPoE discovery (RFC 2516).
                  default:
                    maxPayload: 1492
                    offerDelay: 0s
                    threeCom: true
                  type: object
                  properties:
                    maxPayload:
                      default: 1492
                      description: The largest PPP payload. Over 1492 offers RFC 4638, and needs 8 bytes more on the access port's MTU.
                      type: integer
                      minimum: 576
                      maximum: 1500
                    offerDelay:
                      default: 0s
                      description: Wait this long before a PADO, so that another server wins.
                      type: string
                      maxLength: 20
                      x-kubernetes-validations:
                        - rule: self.matches(r'^([0-9]+(ms|s|m|h))+$')
                          message: must be a duration such as 500ms, 30s, 5m or 1h30m
                        - rule: "!self.matches(r'^([0-9]+(ms|s|m|h))+$') || (duration(self) >= duration('0s') && duration(self) <=
                            duration('10s'))"
                          message: must be from 0s to 10s
                    threeCom:
                      default: true
                      description: Also serve 3Com's ethertypes, 0x3c12 and 0x3c13.
                      type: boolean
                ppp:
                  description: The PPP link.
                  default:
                    authentication:
                      - CHAP
                      - PAP
                    rechallenge: false
                    echo:
                      interval: 30s
                      failures: 3
                    idleTimeout: 0s
                    sessionTimeout: 0s
                    duplicateLogin: Allow
                  type: object
                  properties:
                    authentication:
                      default:
                        - CHAP
                        - PAP
                      description: Protocols in order of preference. `[None]` lets anyone in.
                      minItems: 1
                      maxItems: 4
                      type: array
                      items:
                        type: string
                        enum:
                          - CHAP
                          - PAP
                          - MSCHAPv2
                          - None
                      x-kubernetes-validations:
                        - rule: size(self) == 1 || !('None' in self)
                          message: must list None alone, since it lets anyone in
                    rechallenge:
                      default: false
                      description: Repeat CHAP every 300 to 800 seconds.
                      type: boolean
                    identity:
                      description: For peers that ask the server to authenticate. Without it, that request is rejected.
                      type: object
                      properties:
                        protocol:
                          default: CHAP
                          description: How the server proves itself.
                          type: string
                          enum:
                            - CHAP
                            - PAP
                            - MSCHAPv2
                        name:
                          type: string
                          minLength: 1
                          maxLength: 255
                          description: The server's user name.
                        secretRef:
                          type: object
                          properties:
                            name:
                              type: string
                              minLength: 1
                              maxLength: 253
                              description: A Secret in the same namespace, or in the same files under `bng serve`.
                            key:
                              type: string
                              minLength: 1
                              maxLength: 253
                              description: The key within that Secret.
                          required:
                            - name
                            - key
                          description: The server's password.
                      required:
                        - name
                        - secretRef
                    echo:
                      description: LCP echoes, which find dead lines.
                      default:
                        interval: 30s
                        failures: 3
                      type: object
                      properties:
                        interval:
                          default: 30s
                          description: The time between echoes on a silent line; 0s sends none.
                          type: string
                          maxLength: 20
                          x-kubernetes-validations:
                            - rule: self.matches(r'^([0-9]+(ms|s|m|h))+$')
                              message: must be a duration such as 500ms, 30s, 5m or 1h30m
                            - rule: "!self.matches(r'^([0-9]+(ms|s|m|h))+$') || (duration(self) >= duration('0s') && duration(self) <=
                                duration('1h'))"
                              message: must be from 0s to 1h
                        failures:
                          default: 3
                          description: Unanswered echoes that end the session.
                          type: integer
                          minimum: 1
                          maximum: 100
                    idleTimeout:
                      default: 0s
                      description: End a session without traffic for this long; 0s never.
                      type: string
                      maxLength: 20
                      x-kubernetes-validations:
                        - rule: self.matches(r'^([0-9]+(ms|s|m|h))+$')
                          message: must be a duration such as 500ms, 30s, 5m or 1h30m
                        - rule: "!self.matches(r'^([0-9]+(ms|s|m|h))+$') || (duration(self) >= duration('0s') && duration(self) <=
                            duration('8760h'))"
                          message: must be from 0s to 8760h
                    sessionTimeout:
                      default: 0s
                      description: End a session at this age; 0s never.
                      type: string
                      maxLength: 20
                      x-kubernetes-validations:
                        - rule: self.matches(r'^([0-9]+(ms|s|m|h))+$')
                          message: must be a duration such as 500ms, 30s, 5m or 1h30m
                        - rule: "!self.matches(r'^([0-9]+(ms|s|m|h))+$') || (duration(self) >= duration('0s') && duration(self) <=
                            duration('8760h'))"
                          message: must be from 0s to 8760h
                    duplicateLogin:
                      default: Allow
                      description: What happens when a user who is online logs in from another MAC.
                      type: string
                      enum:
                        - Allow
                        - Replace
                        - Deny
                aaa:
                  description: Who may log in. With both sources, a user that local does not list goes to RADIUS.
                  default: {}
                  type: object
                  properties:
                    local:
                      description: Users from a file in a Secret.
                      type: object
                      properties:
                        secretRef:
                          type: object
                          properties:
                            name:
                              type: string
                              minLength: 1
                              maxLength: 253
                              description: A Secret in the same namespace, or in the same files under `bng serve`.
                            key:
                              type: string
                              minLength: 1
                              maxLength: 253
                              description: The key within that Secret.
                          required:
                            - name
                            - key
                          description: The user file.
                        format:
                          description: PppSecret is FreeBSD ppp's `name password [address]`; ChapSecrets is pppd's `client server secret
                            [address]`. By default ChapSecrets if the key is named like chap-secrets or pap-secrets,
                            else PppSecret.
                          type: string
                          enum:
                            - PppSecret
                            - ChapSecrets
                      required:
                        - secretRef
                    radius:
                      description: Authentication and accounting by RADIUS.
                      type: object
                      properties:
                        servers:
                          minItems: 1
                          maxItems: 16
                          type: array
                          items:
                            type: object
                            properties:
                              address:
                                type: string
                                minLength: 1
                                maxLength: 253
                                x-kubernetes-validations:
                                  - rule: isIP(self) ||
                                      self.matches('^([A-Za-z0-9]([-A-Za-z0-9]*[A-Za-z0-9])?[.])*[A-Za-z]([-A-Za-z0-9]*[A-Za-z0-9])?[.]?$')
                                    message: must be an address or a host name, without a port
                                description: An address or a host name.
                              authPort:
                                default: 1812
                                description: The UDP port for authentication.
                                type: integer
                                minimum: 1
                                maximum: 65535
                              acctPort:
                                default: 1813
                                description: The UDP port for accounting; 0 sends this server none.
                                type: integer
                                minimum: 0
                                maximum: 65535
                              secretRef:
                                type: object
                                properties:
                                  name:
                                    type: string
                                    minLength: 1
                                    maxLength: 253
                                    description: A Secret in the same namespace, or in the same files under `bng serve`.
                                  key:
                                    type: string
                                    minLength: 1
                                    maxLength: 253
                                    description: The key within that Secret.
                                required:
                                  - name
                                  - key
                                description: The shared secret.
                            required:
                              - address
                              - secretRef
                          description: In order of preference.
                        timeout:
                          default: 3s
                          description: How long to wait for each reply.
                          type: string
                          maxLength: 20
                          x-kubernetes-validations:
                            - rule: self.matches(r'^([0-9]+(ms|s|m|h))+$')
                              message: must be a duration such as 500ms, 30s, 5m or 1h30m
                            - rule: "!self.matches(r'^([0-9]+(ms|s|m|h))+$') || (duration(self) >= duration('100ms') && duration(self) <=
                                duration('1m'))"
                              message: must be from 100ms to 1m
                        retries:
                          default: 2
                          description: How often a request is sent again to the same server.
                          type: integer
                          minimum: 0
                          maximum: 10
                        interimInterval:
                          default: 5m
                          description: The time between accounting updates; 0s sends none. Acct-Interim-Interval overrides it.
                          type: string
                          maxLength: 20
                          x-kubernetes-validations:
                            - rule: self.matches(r'^([0-9]+(ms|s|m|h))+$')
                              message: must be a duration such as 500ms, 30s, 5m or 1h30m
                            - rule: "!self.matches(r'^([0-9]+(ms|s|m|h))+$') || (duration(self) >= duration('0s') && duration(self) <=
                                duration('24h'))"
                              message: must be from 0s to 24h
                        requireMessageAuthenticator:
                          default: true
                          description: Drop authentication replies that have no Message-Authenticator.
                          type: boolean
                        nasIdentifier:
                          description: Sent as NAS-Identifier. By default the object's name.
                          type: string
                          minLength: 1
                          maxLength: 253
                        nasIpAddress:
                          description: Sent as NAS-IP-Address. By default ipv4.gateway.
                          type: string
                          maxLength: 45
                          x-kubernetes-validations:
                            - rule: isIP(self) && ip(self).family() == 4 && !ip(self).isUnspecified()
                              message: must be an IPv4 address such as 192.0.2.1
                        accountingQueueLimit:
                          default: 200000
                          description: Accounting records that one worker keeps while no server answers.
                          type: integer
                          minimum: 1
                          maximum: 10000000
                        dynamicAuthorization:
                          description: Accept CoA and Disconnect requests (RFC 5176). Off when absent.
                          type: object
                          properties:
                            port:
                              default: 3799
                              description: The balancer's UDP port.
                              type: integer
                              minimum: 1
                              maximum: 65535
                            requireEventTimestamp:
                              default: false
                              description: Drop requests without Event-Timestamp, which alone makes a replay detectable.
                              type: boolean
                            clients:
                              description: Who may send requests. By default the RADIUS servers, each with its own secret.
                              minItems: 1
                              maxItems: 32
                              type: array
                              items:
                                type: object
                                properties:
                                  address:
                                    type: string
                                    minLength: 1
                                    maxLength: 253
                                    x-kubernetes-validations:
                                      - rule: isIP(self) || (isCIDR(self) && cidr(self) == cidr(self).masked()) ||
                                          self.matches('^([A-Za-z0-9]([-A-Za-z0-9]*[A-Za-z0-9])?[.])*[A-Za-z]([-A-Za-z0-9]*[A-Za-z0-9])?[.]?$')
                                        message: must be an address, a prefix or a host name
                                    description: An address, a prefix or a host name.
                                  secretRef:
                                    type: object
                                    properties:
                                      name:
                                        type: string
                                        minLength: 1
                                        maxLength: 253
                                        description: A Secret in the same namespace, or in the same files under `bng serve`.
                                      key:
                                        type: string
                                        minLength: 1
                                        maxLength: 253
                                        description: The key within that Secret.
                                    required:
                                      - name
                                      - key
                                    description: The shared secret.
                                required:
                                  - address
                                  - secretRef
                      required:
                        - servers
                ipv4:
                  description: IPv4 for subscribers. Off when absent.
                  type: object
                  properties:
                    gateway:
                      type: string
                      maxLength: 45
                      x-kubernetes-validations:
                        - rule: isIP(self) && ip(self).family() == 4 && !ip(self).isUnspecified()
                          message: must be an IPv4 address such as 192.0.2.1
                      description: The server's end of every session. Never handed out.
                    pools:
                      default: []
                      description: "Addresses for subscribers. A removed pool is retired: its sessions stay, and no new one draws on it."
                      maxItems: 128
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            minLength: 1
                            maxLength: 63
                            description: Unique in this list. RADIUS chooses a pool by this name.
                          cidr:
                            description: A prefix. Its first and last address are not handed out, unless it is a /31 or /32.
                            type: string
                            maxLength: 49
                            x-kubernetes-validations:
                              - rule: isCIDR(self) && cidr(self) == cidr(self).masked() && cidr(self).ip().family() == 4 && cidr(self).prefixLength() >=
                                  8 && cidr(self).prefixLength() <= 32
                                message: must be an IPv4 prefix such as 100.64.0.0/16, from /8 to /32, with no host bits set
                          range:
                            description: "`first-last`, both handed out."
                            type: string
                            maxLength: 31
                            x-kubernetes-validations:
                              - rule: self.matches('^[0-9.]+-[0-9.]+$') && isIP(self.split('-')[0]) && isIP(self.split('-')[1])
                                message: must be two IPv4 addresses, such as 100.64.0.10-100.64.0.200
                              - rule: "!(self.matches('^[0-9.]+-[0-9.]+$') && isIP(self.split('-')[0]) && isIP(self.split('-')[1])) ||
                                  [self.findAll('[0-9]+')].all(o, (int(o[4]) - int(o[0])) * 16777216 + (int(o[5]) -
                                  int(o[1])) * 65536 + (int(o[6]) - int(o[2])) * 256 + (int(o[7]) - int(o[3])) * 1 >=
                                  0)"
                                message: must give the lower address first
                              - rule: "!(self.matches('^[0-9.]+-[0-9.]+$') && isIP(self.split('-')[0]) && isIP(self.split('-')[1])) ||
                                  [self.findAll('[0-9]+')].all(o, (int(o[4]) - int(o[0])) * 16777216 + (int(o[5]) -
                                  int(o[1])) * 65536 + (int(o[6]) - int(o[2])) * 256 + (int(o[7]) - int(o[3])) * 1 <
                                  16777216)"
                                message: must not be larger than a /8
                          onRequest:
                            default: false
                            description: Use this pool only for subscribers whom RADIUS sends to it.
                            type: boolean
                        required:
                          - name
                        x-kubernetes-validations:
                          - rule: has(self.cidr) != has(self.range)
                            message: needs either cidr or range
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - name
                    dns:
                      default: []
                      description: Up to two name servers.
                      maxItems: 2
                      type: array
                      items:
                        type: string
                        maxLength: 45
                        x-kubernetes-validations:
                          - rule: isIP(self) && ip(self).family() == 4 && !ip(self).isUnspecified()
                            message: must be an IPv4 address such as 192.0.2.1
                    nbns:
                      default: []
                      description: Up to two NetBIOS name servers.
                      maxItems: 2
                      type: array
                      items:
                        type: string
                        maxLength: 45
                        x-kubernetes-validations:
                          - rule: isIP(self) && ip(self).family() == 4 && !ip(self).isUnspecified()
                            message: must be an IPv4 address such as 192.0.2.1
                  required:
                    - gateway
                ipv6:
                  description: IPv6 for subscribers. Off when absent.
                  type: object
                  properties:
                    pools:
                      default: []
                      description: Each subscriber's link gets a /64 from these.
                      maxItems: 128
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            minLength: 1
                            maxLength: 63
                            description: Unique in this list. RADIUS chooses a pool by this name.
                          cidr:
                            type: string
                            maxLength: 49
                            x-kubernetes-validations:
                              - rule: isCIDR(self) && cidr(self) == cidr(self).masked() && cidr(self).ip().family() == 6 && cidr(self).prefixLength() >=
                                  16 && cidr(self).prefixLength() <= 64
                                message: must be an IPv6 prefix such as 2001:db8:1::/48, from /16 to /64, with no host bits set
                            description: The prefix to cut /64s from.
                          onRequest:
                            default: false
                            description: Use this pool only for subscribers whom RADIUS sends to it.
                            type: boolean
                        required:
                          - name
                          - cidr
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - name
                    delegationPools:
                      default: []
                      description: Prefixes for DHCPv6 prefix delegation.
                      maxItems: 128
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            minLength: 1
                            maxLength: 63
                            description: Unique in this list. RADIUS chooses a pool by this name.
                          cidr:
                            type: string
                            maxLength: 49
                            x-kubernetes-validations:
                              - rule: isCIDR(self) && cidr(self) == cidr(self).masked() && cidr(self).ip().family() == 6 && cidr(self).prefixLength() >=
                                  16 && cidr(self).prefixLength() <= 64
                                message: must be an IPv6 prefix such as 2001:db8:1::/48, from /16 to /64, with no host bits set
                            description: The prefix to cut delegated prefixes from.
                          prefixLength:
                            default: 56
                            description: The length of each subscriber's prefix.
                            type: integer
                            minimum: 32
                            maximum: 64
                          onRequest:
                            default: false
                            description: Use this pool only for subscribers whom RADIUS sends to it.
                            type: boolean
                        required:
                          - name
                          - cidr
                        x-kubernetes-validations:
                          - rule: "!isCIDR(self.cidr) || self.prefixLength >= cidr(self.cidr).prefixLength()"
                            message: must be at least the length of cidr
                            fieldPath: .prefixLength
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - name
                    dns:
                      default: []
                      description: Up to three name servers, sent by RDNSS and DHCPv6.
                      maxItems: 3
                      type: array
                      items:
                        type: string
                        maxLength: 45
                        x-kubernetes-validations:
                          - rule: isIP(self) && ip(self).family() == 6 && !ip(self).isUnspecified()
                            message: must be an IPv6 address such as 2001:db8::1
                rateLimit:
                  description: The speed plan of subscribers for whom RADIUS gives none. No limit when absent or 0.
                  type: object
                  properties:
                    download:
                      description: Towards the subscriber, in bit/s, such as 100M.
                      anyOf:
                        - type: integer
                        - type: string
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "type(self) == int ? self >= 0 : self.matches('^([0-9]{1,12}|[0-9]{1,6}([.][0-9]{1,3})?[kKMG])$')"
                          message: must be bits per second, such as 512k, 50M or 2.5G
                    upload:
                      description: From the subscriber, in bit/s, such as 20M.
                      anyOf:
                        - type: integer
                        - type: string
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "type(self) == int ? self >= 0 : self.matches('^([0-9]{1,12}|[0-9]{1,6}([.][0-9]{1,3})?[kKMG])$')"
                          message: must be bits per second, such as 512k, 50M or 2.5G
                forwarding:
                  description: What happens to subscribers' packets.
                  default:
                    upstream: Redirect
                    clampMss: true
                    denyTo: []
                  type: object
                  properties:
                    upstream:
                      default: Redirect
                      description: Redirect routes subscribers' packets in XDP. Kernel passes them to the node, for nftables or NAT.
                      type: string
                      enum:
                        - Redirect
                        - Kernel
                    clampMss:
                      default: true
                      description: Lower the TCP MSS to fit the session's MTU.
                      type: boolean
                    denyTo:
                      default: []
                      description: Destinations that subscribers may not reach, besides node, pod and service addresses.
                      maxItems: 256
                      type: array
                      items:
                        type: string
                        maxLength: 49
                        x-kubernetes-validations:
                          - rule: isIP(self) || (isCIDR(self) && cidr(self) == cidr(self).masked())
                            message: must be an address, or a prefix such as 10.0.0.0/8 with no host bits set
                limits:
                  description: What one worker accepts from the access link. 0 turns a limit off.
                  default:
                    discoveryPerMacPerSecond: 10
                    discoveryPerVlanPerSecond: 20000
                    sessionsPerMac: 8
                    sessionsPerVlan: 0
                    pendingLoginsPerVlan: 2048
                    pendingLoginsPerWorker: 4096
                    failedLoginsPerMacPerMinute: 10
                    failedLoginsPerVlanPerMinute: 6000
                  type: object
                  properties:
                    discoveryPerMacPerSecond:
                      default: 10
                      description: PADIs and PADRs from one MAC.
                      type: integer
                      minimum: 0
                      maximum: 10000000
                    discoveryPerVlanPerSecond:
                      default: 20000
                      description: PADIs from one VLAN stack.
                      type: integer
                      minimum: 0
                      maximum: 10000000
                    sessionsPerMac:
                      default: 8
                      description: Sessions of one MAC, and as many logins in progress.
                      type: integer
                      minimum: 0
                      maximum: 10000000
                    sessionsPerVlan:
                      default: 0
                      description: Sessions on one VLAN stack.
                      type: integer
                      minimum: 0
                      maximum: 10000000
                    pendingLoginsPerVlan:
                      default: 2048
                      description: Logins in progress on one VLAN stack.
                      type: integer
                      minimum: 0
                      maximum: 10000000
                    pendingLoginsPerWorker:
                      default: 4096
                      description: Logins in progress in all.
                      type: integer
                      minimum: 0
                      maximum: 10000000
                    failedLoginsPerMacPerMinute:
                      default: 10
                      description: Refused logins from one MAC, after which it is ignored for a while.
                      type: integer
                      minimum: 0
                      maximum: 10000000
                    failedLoginsPerVlanPerMinute:
                      default: 6000
                      description: Refused logins from one VLAN stack.
                      type: integer
                      minimum: 0
                      maximum: 10000000
                changeGrace:
                  default: 10m
                  description: How long an edit that would end many sessions spares them; 0s ends them at once.
                  type: string
                  maxLength: 20
                  x-kubernetes-validations:
                    - rule: self.matches(r'^([0-9]+(ms|s|m|h))+$')
                      message: must be a duration such as 500ms, 30s, 5m or 1h30m
                    - rule: "!self.matches(r'^([0-9]+(ms|s|m|h))+$') || (duration(self) >= duration('0s') && duration(self) <=
                        duration('168h'))"
                      message: must be from 0s to 168h
              x-kubernetes-validations:
                - rule: has(self.ipv4) || has(self.ipv6)
                  message: needs ipv4, ipv6 or both
                - rule: has(self.aaa.local) || has(self.aaa.radius) || 'None' in self.ppp.authentication
                  message: needs local or radius, unless ppp.authentication is [None]
                  fieldPath: .aaa
            status:
              description: The observed state.
              type: object
              properties:
                observedGeneration:
                  type: integer
                  minimum: 0
                  description: The generation of the spec that was last acted on.
                conditions:
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                        description: What the condition is about.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether it holds.
                      reason:
                        type: string
                        description: Why, in one word.
                      message:
                        type: string
                        description: Why, in a sentence.
                      observedGeneration:
                        description: The generation of the spec that it describes.
                        type: integer
                        minimum: 0
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When the status last changed.
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  description: Ready, and the causes when it does not hold.
                workers:
                  type: integer
                  minimum: 0
                  description: Workers that serve.
                sessions:
                  type: integer
                  minimum: 0
                  description: Sessions on all workers.
                groups:
                  type: integer
                  minimum: 0
                  description: Subscriber groups.
                addressPools:
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        description: The pool's name.
                      kind:
                        type: string
                        enum:
                          - Ipv4
                          - Ipv6
                          - Delegated
                        description: What it hands out.
                      size:
                        type: number
                        description: Addresses or prefixes in all.
                      used:
                        type: number
                        description: Those that sessions hold.
                      retired:
                        type: boolean
                        description: Removed from the spec, but still in use.
                    required:
                      - name
                      - kind
                      - size
                      - used
                      - retired
                  description: The use of each address pool.
