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
                      description: LCP echoes and the probes of IPoE hosts, which find dead lines.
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
                ipoe:
                  description: Subscribers that use DHCP and no PPP. Off when absent.
                  type: object
                  properties:
                    vlans:
                      default: []
                      description: Where hosts are served, written as in `interfaces.vlans`. Empty is every VLAN that the pool serves.
                      maxItems: 64
                      type: array
                      items:
                        anyOf:
                          - type: integer
                          - type: string
                        x-kubernetes-int-or-string: true
                        maxLength: 19
                        x-kubernetes-validations:
                          - rule: "type(self) in [int] ? self >= 0 && self <= 4094 : self == '0' || [[-1] +
                              [0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18].filter(i, i < size(self) &&
                              (self.charAt(i) < '0' || self.charAt(i) > '9')) + [size(self)]].all(edge, [1, 2, 3,
                              4].map(n, n < size(edge) - 1, self.charAt(edge[n])) in [[], ['-'], ['.'], ['-', '.'],
                              ['.', '-'], ['-', '.', '-']] && [[0, 1, 2, 3].map(n, n < size(edge) - 1, [0, 1, 2,
                              3].map(d, d < edge[n + 1] - edge[n] - 1, int(self.charAt(edge[n + 1] - 1 - d)) * [1, 10,
                              100, 1000][d]).sum())].all(id, [0, 1, 2, 3].all(n, n >= size(id) || ( edge[n + 1] -
                              edge[n] - 1 in [1, 2, 3, 4] && id[n] >= [1, 10, 100, 1000][edge[n + 1] - edge[n] - 1 - 1]
                              && id[n] <= 4094 && (n == 0 || self.charAt(edge[n]) == '.' || id[n - 1] <= id[n])))))"
                            message: must be VLAN IDs up to 4094, the lower first, such as 7, 100-199 or "7.1-4094", or 0 for untagged
                    authentication:
                      default: Aaa
                      description: Aaa asks the user file and RADIUS, as for a PAP login. None lets any host in.
                      type: string
                      enum:
                        - Aaa
                        - None
                    userName:
                      default: "{mac}"
                      description: A host's user name, with any of `{mac}`, `{circuitId}`, `{remoteId}` and `{vlans}`.
                      type: string
                      minLength: 1
                      maxLength: 253
                      x-kubernetes-validations:
                        - rule: self.matches(r'^([^{}]|[{](mac|circuitId|remoteId|vlans)[}])+$')
                          message: may have only the placeholders {mac}, {circuitId}, {remoteId} and {vlans}
                    passwordRef:
                      description: The password of every host. By default it is the host's user name.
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
                    leaseTime:
                      default: 10m
                      description: Of a DHCP lease. A host whose session was ended or lost comes back when it renews, at half of it.
                      type: string
                      maxLength: 20
                      x-kubernetes-validations:
                        - rule: self.matches(r'^([0-9]+(ms|s|m|h))+$')
                          message: must be a duration such as 500ms, 30s, 5m or 1h30m
                        - rule: "!self.matches(r'^([0-9]+(ms|s|m|h))+$') || (duration(self) >= duration('10s') && duration(self) <=
                            duration('168h'))"
                          message: must be from 10s to 168h
                    sessionsPerCircuitId:
                      default: 8
                      description: Hosts behind one circuit ID of one outer VLAN, over all workers. 0 is no limit.
                      type: integer
                      minimum: 0
                      maximum: 10000000
                aaa:
                  description: Who may log in. With both sources, a user that local does not list goes to RADIUS.
                  default:
                    userNames: Exact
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
                            [address]`; AccelPpp is accel-ppp's `client server secret address-or-pool [rate]`. By
                            default ChapSecrets if the key is named like chap-secrets or pap-secrets, else PppSecret.
                          type: string
                          enum:
                            - PppSecret
                            - ChapSecrets
                            - AccelPpp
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
                        unknownFilter:
                          default: Warn
                          description: What happens to a login for which RADIUS names a filter or profile that does not exist.
                          type: string
                          enum:
                            - Warn
                            - Refuse
                        rateAttributes:
                          default: []
                          description: Attributes that hold rates, as integers or as text. They are tried in order, before the built-in ones.
                          maxItems: 16
                          type: array
                          items:
                            type: object
                            properties:
                              upload:
                                description: The attribute's number, such as "230", or a vendor's, such as "26.529.197".
                                type: string
                                minLength: 1
                                maxLength: 16
                                x-kubernetes-validations:
                                  - rule: self.matches(r'^(26[.][1-9][0-9]{0,6}[.])?([1-9][0-9]?|1[0-9][0-9]|2[0-4][0-9]|25[0-5])$')
                                    message: must be an attribute number in quotes, such as "230", or 26.VENDOR.TYPE
                              download:
                                description: The same for the other direction. It may be the same attribute.
                                type: string
                                minLength: 1
                                maxLength: 16
                                x-kubernetes-validations:
                                  - rule: self.matches(r'^(26[.][1-9][0-9]{0,6}[.])?([1-9][0-9]?|1[0-9][0-9]|2[0-4][0-9]|25[0-5])$')
                                    message: must be an attribute number in quotes, such as "230", or 26.VENDOR.TYPE
                              unit:
                                default: b
                                description: Whether the value is in bit/s, kbit/s or Mbit/s.
                                type: string
                                enum:
                                  - b
                                  - k
                                  - M
                            x-kubernetes-validations:
                              - rule: has(self.upload) || has(self.download)
                                message: needs upload, download or both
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
                            nodePort:
                              description: In a cluster, answer at this port of every node, wherever the balancer runs.
                              type: integer
                              minimum: 1
                              maximum: 65535
                            externalIPs:
                              description: In a cluster, answer at these addresses too, on any node that your network routes them to.
                              maxItems: 8
                              type: array
                              items:
                                type: string
                                maxLength: 45
                                x-kubernetes-validations:
                                  - rule: isIP(self) && !cidr('0.0.0.0/8').containsIP(self) && !cidr('127.0.0.0/8').containsIP(self) &&
                                      !cidr('224.0.0.0/3').containsIP(self) && !cidr('::/127').containsIP(self) &&
                                      !cidr('fe80::/10').containsIP(self) && !cidr('ff00::/8').containsIP(self)
                                    message: must be an IPv4 or IPv6 address, and not a loopback, link-local or multicast one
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
                    userNames:
                      default: Exact
                      description: How names are compared for duplicate logins, CoA and look-ups.
                      type: string
                      enum:
                        - Exact
                        - IgnoreCase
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
                            description: Unique in this list. RADIUS or a profile chooses a pool by this name.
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
                            description: Use this pool only for subscribers whom RADIUS or a profile sends to it.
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
                            description: Unique in this list. RADIUS or a profile chooses a pool by this name.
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
                            description: Use this pool only for subscribers whom RADIUS or a profile sends to it.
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
                            description: Unique in this list. RADIUS or a profile chooses a pool by this name.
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
                            description: Use this pool only for subscribers whom RADIUS or a profile sends to it.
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
                  description: The speed plan of subscribers for whom neither RADIUS nor a profile gives one. No limit when absent or 0.
                  type: object
                  properties:
                    download:
                      description: Towards the subscriber, in bit/s, such as 100M.
                      anyOf:
                        - type: integer
                        - type: string
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "type(self) in [int] ? self >= 0 : size(self) >= 1 && size(self) <= 12 && [[0,1,2,3,4,5,6,7,8,9,10,11].filter(i, i
                            < size(self) && (self.charAt(i) < '0' || self.charAt(i) > '9'))].all(at, size(at) == 0 || (
                            at[0] >= 1 && at[0] <= 6 && at[size(at) - 1] == size(self) - 1 && self.charAt(size(self) -
                            1) in ['k', 'K', 'M', 'G'] && (size(at) == 1 || (size(at) == 2 && self.charAt(at[0]) == '.'
                            && at[1] - at[0] in [2, 3, 4]))))"
                          message: must be bits per second, such as 512k, 50M or 2.5G
                    upload:
                      description: From the subscriber, in bit/s, such as 20M.
                      anyOf:
                        - type: integer
                        - type: string
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "type(self) in [int] ? self >= 0 : size(self) >= 1 && size(self) <= 12 && [[0,1,2,3,4,5,6,7,8,9,10,11].filter(i, i
                            < size(self) && (self.charAt(i) < '0' || self.charAt(i) > '9'))].all(at, size(at) == 0 || (
                            at[0] >= 1 && at[0] <= 6 && at[size(at) - 1] == size(self) - 1 && self.charAt(size(self) -
                            1) in ['k', 'K', 'M', 'G'] && (size(at) == 1 || (size(at) == 2 && self.charAt(at[0]) == '.'
                            && at[1] - at[0] in [2, 3, 4]))))"
                          message: must be bits per second, such as 512k, 50M or 2.5G
                filters:
                  default: []
                  description: What subscribers may reach. A profile or RADIUS gives a session one.
                  maxItems: 256
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        minLength: 1
                        maxLength: 63
                        description: Unique in this list. Filter-Id, Mikrotik-Address-List or a profile chooses a filter by this name.
                      rules:
                        default: []
                        description: The first that fits decides, in both directions.
                        maxItems: 256
                        type: array
                        items:
                          type: object
                          properties:
                            action:
                              type: string
                              enum:
                                - Allow
                                - Deny
                              description: What happens to a packet that fits.
                            remote:
                              description: The other end's address or prefix. By default any, of both families.
                              type: string
                              maxLength: 49
                              x-kubernetes-validations:
                                - rule: isIP(self) || (isCIDR(self) && cidr(self) == cidr(self).masked())
                                  message: must be an address, or a prefix such as 10.0.0.0/8 with no host bits set
                            protocol:
                              description: By default any, or with ports both TCP and UDP. ICMP covers ICMPv6.
                              type: string
                              enum:
                                - TCP
                                - UDP
                                - ICMP
                            ports:
                              default: []
                              description: The other end's ports, such as "53" or "8000-8099".
                              maxItems: 16
                              type: array
                              items:
                                type: string
                                maxLength: 11
                                pattern: ^([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5])(-([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5]))?$
                          required:
                            - action
                          x-kubernetes-validations:
                            - rule: "!has(self.protocol) || self.protocol != 'ICMP' || size(self.ports) == 0"
                              message: can never match, since ICMP has no ports
                              fieldPath: .ports
                      default:
                        default: Deny
                        description: What happens to a packet that no rule fits.
                        type: string
                        enum:
                          - Allow
                          - Deny
                      redirectHttp:
                        description: Where denied connections to port 80 are sent. `{user}`, `{address}` and `{mac}` are filled in.
                        type: string
                        minLength: 1
                        maxLength: 512
                        x-kubernetes-validations:
                          - rule: self.matches(r'^https?:[/][/][!-~]+$')
                            message: must be a URL in ASCII, such as https://pay.example/?user={user}
                    required:
                      - name
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
                profiles:
                  default: []
                  description: Services for some subscribers. The first that matches applies, over the spec and under RADIUS.
                  maxItems: 128
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        minLength: 1
                        maxLength: 63
                        description: Unique in this list. RADIUS chooses a profile by this name, in Mikrotik-Group.
                      match:
                        description: Every list that is not empty must have an entry that fits. Without `match`, only RADIUS chooses the
                          profile.
                        type: object
                        properties:
                          vlans:
                            default: []
                            description: VLANs, written as in `interfaces.vlans`.
                            maxItems: 16
                            type: array
                            items:
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              maxLength: 19
                              x-kubernetes-validations:
                                - rule: "type(self) in [int] ? self >= 0 && self <= 4094 : self == '0' || [[-1] +
                                    [0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18].filter(i, i < size(self) &&
                                    (self.charAt(i) < '0' || self.charAt(i) > '9')) + [size(self)]].all(edge, [1, 2, 3,
                                    4].map(n, n < size(edge) - 1, self.charAt(edge[n])) in [[], ['-'], ['.'], ['-',
                                    '.'], ['.', '-'], ['-', '.', '-']] && [[0, 1, 2, 3].map(n, n < size(edge) - 1, [0,
                                    1, 2, 3].map(d, d < edge[n + 1] - edge[n] - 1, int(self.charAt(edge[n + 1] - 1 - d))
                                    * [1, 10, 100, 1000][d]).sum())].all(id, [0, 1, 2, 3].all(n, n >= size(id) || (
                                    edge[n + 1] - edge[n] - 1 in [1, 2, 3, 4] && id[n] >= [1, 10, 100, 1000][edge[n + 1]
                                    - edge[n] - 1 - 1] && id[n] <= 4094 && (n == 0 || self.charAt(edge[n]) == '.' ||
                                    id[n - 1] <= id[n])))))"
                                  message: must be VLAN IDs up to 4094, the lower first, such as 7, 100-199 or "7.1-4094", or 0 for untagged
                          realms:
                            default: []
                            description: What follows the last `@` of the user name, in any case.
                            maxItems: 64
                            type: array
                            items:
                              type: string
                              minLength: 1
                              maxLength: 253
                          serviceNames:
                            default: []
                            description: The service that the subscriber asked for.
                            maxItems: 16
                            type: array
                            items:
                              type: string
                              minLength: 1
                              maxLength: 64
                          circuitIds:
                            default: []
                            description: Circuit IDs, in which `*` stands for any text.
                            maxItems: 64
                            type: array
                            items:
                              type: string
                              minLength: 1
                              maxLength: 253
                          access:
                            default: []
                            description: The access protocol.
                            maxItems: 2
                            type: array
                            items:
                              type: string
                              enum:
                                - PPPoE
                                - IPoE
                      ipv4Pool:
                        description: One of `ipv4.pools`.
                        type: string
                        minLength: 1
                        maxLength: 63
                      ipv6Pool:
                        description: One of `ipv6.pools`.
                        type: string
                        minLength: 1
                        maxLength: 63
                      delegationPool:
                        description: One of `ipv6.delegationPools`.
                        type: string
                        minLength: 1
                        maxLength: 63
                      filter:
                        description: One of `filters`.
                        type: string
                        minLength: 1
                        maxLength: 63
                      dns:
                        default: []
                        description: Name servers of either family. A family that has none here keeps the spec's.
                        maxItems: 5
                        type: array
                        items:
                          type: string
                          maxLength: 45
                          x-kubernetes-validations:
                            - rule: isIP(self) && !ip(self).isUnspecified()
                              message: must be an address such as 192.0.2.1 or 2001:db8::1
                        x-kubernetes-validations:
                          - rule: size(self.filter(a, !a.contains(':'))) <= 2 && size(self.filter(a, a.contains(':'))) <= 3
                            message: must have at most two IPv4 and three IPv6 addresses
                      rateLimit:
                        description: The speed plan. A direction that is left out keeps the spec's; 0 is no limit.
                        type: object
                        properties:
                          download:
                            description: Towards the subscriber, in bit/s, such as 100M.
                            anyOf:
                              - type: integer
                              - type: string
                            x-kubernetes-int-or-string: true
                            x-kubernetes-validations:
                              - rule: "type(self) in [int] ? self >= 0 : size(self) >= 1 && size(self) <= 12 && [[0,1,2,3,4,5,6,7,8,9,10,11].filter(i, i
                                  < size(self) && (self.charAt(i) < '0' || self.charAt(i) > '9'))].all(at, size(at) == 0
                                  || ( at[0] >= 1 && at[0] <= 6 && at[size(at) - 1] == size(self) - 1 &&
                                  self.charAt(size(self) - 1) in ['k', 'K', 'M', 'G'] && (size(at) == 1 || (size(at) ==
                                  2 && self.charAt(at[0]) == '.' && at[1] - at[0] in [2, 3, 4]))))"
                                message: must be bits per second, such as 512k, 50M or 2.5G
                          upload:
                            description: From the subscriber, in bit/s, such as 20M.
                            anyOf:
                              - type: integer
                              - type: string
                            x-kubernetes-int-or-string: true
                            x-kubernetes-validations:
                              - rule: "type(self) in [int] ? self >= 0 : size(self) >= 1 && size(self) <= 12 && [[0,1,2,3,4,5,6,7,8,9,10,11].filter(i, i
                                  < size(self) && (self.charAt(i) < '0' || self.charAt(i) > '9'))].all(at, size(at) == 0
                                  || ( at[0] >= 1 && at[0] <= 6 && at[size(at) - 1] == size(self) - 1 &&
                                  self.charAt(size(self) - 1) in ['k', 'K', 'M', 'G'] && (size(at) == 1 || (size(at) ==
                                  2 && self.charAt(at[0]) == '.' && at[1] - at[0] in [2, 3, 4]))))"
                                message: must be bits per second, such as 512k, 50M or 2.5G
                      routingTable:
                        description: The kernel routing table, such as a VRF's, that alone routes the subscriber's packets and gets its routes.
                        type: integer
                        minimum: 1
                        maximum: 2147483647
                        x-kubernetes-validations:
                          - rule: self < 253 || self > 255
                            message: must not be 253, 254 or 255, which are the kernel's own tables
                    required:
                      - name
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
                nat:
                  default: []
                  description: IPv4 pools whose subscribers share public addresses, by deterministic NAT.
                  maxItems: 32
                  type: array
                  items:
                    type: object
                    properties:
                      pool:
                        type: string
                        minLength: 1
                        maxLength: 63
                        description: One of `ipv4.pools`.
                      public:
                        minItems: 1
                        maxItems: 32
                        type: array
                        items:
                          type: string
                          maxLength: 49
                          x-kubernetes-validations:
                            - rule: isCIDR(self) && cidr(self) == cidr(self).masked() && cidr(self).ip().family() == 4 && cidr(self).prefixLength() >=
                                8 && cidr(self).prefixLength() <= 32
                              message: must be an IPv4 prefix such as 100.64.0.0/16, from /8 to /32, with no host bits set
                        description: Public prefixes, used in this order and to their first and last address. Add to the end.
                      portsPerSubscriber:
                        default: 1008
                        description: Of TCP, and as many of UDP and of ICMP. At 1008, 64 subscribers share an address.
                        type: integer
                        minimum: 8
                        maximum: 64512
                    required:
                      - pool
                      - public
                forwarding:
                  description: What happens to subscribers' packets.
                  default:
                    upstream: Redirect
                    download: Police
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
                    download:
                      default: Police
                      description: Police drops what is over the plan. Shape queues it, which keeps latency low and costs more CPU.
                      type: string
                      enum:
                        - Police
                        - Shape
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
                      description: PADIs, PADRs and requests for an IPoE session from one MAC.
                      type: integer
                      minimum: 0
                      maximum: 10000000
                    discoveryPerVlanPerSecond:
                      default: 20000
                      description: PADIs and requests for an IPoE session from one VLAN stack.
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
                - rule: has(self.aaa.local) || has(self.aaa.radius) || 'None' in self.ppp.authentication || has(self.ipoe)
                  message: needs local or radius, unless ppp.authentication is [None]
                  fieldPath: .aaa
                - rule: has(self.aaa.local) || has(self.aaa.radius) || !has(self.ipoe) || self.ipoe.authentication == 'None'
                  message: needs local or radius, unless ipoe.authentication is None
                  fieldPath: .aaa
                - rule: "!self.profiles.exists(p, has(p.ipv4Pool) && !(has(self.ipv4) && self.ipv4.pools.exists(q, q.name ==
                    p.ipv4Pool)))"
                  message: has a profile whose ipv4Pool is not among ipv4.pools
                  messageExpression: "'has a profile whose ipv4Pool is not among ipv4.pools: %s'.format([self.profiles.filter(p,
                    has(p.ipv4Pool) && !(has(self.ipv4) && self.ipv4.pools.exists(q, q.name ==
                    p.ipv4Pool)))[0].ipv4Pool])"
                  fieldPath: .profiles
                - rule: "!self.profiles.exists(p, has(p.ipv6Pool) && !(has(self.ipv6) && self.ipv6.pools.exists(q, q.name ==
                    p.ipv6Pool)))"
                  message: has a profile whose ipv6Pool is not among ipv6.pools
                  messageExpression: "'has a profile whose ipv6Pool is not among ipv6.pools: %s'.format([self.profiles.filter(p,
                    has(p.ipv6Pool) && !(has(self.ipv6) && self.ipv6.pools.exists(q, q.name ==
                    p.ipv6Pool)))[0].ipv6Pool])"
                  fieldPath: .profiles
                - rule: "!self.profiles.exists(p, has(p.delegationPool) && !(has(self.ipv6) && self.ipv6.delegationPools.exists(q, q.name
                    == p.delegationPool)))"
                  message: has a profile whose delegationPool is not among ipv6.delegationPools
                  messageExpression: "'has a profile whose delegationPool is not among ipv6.delegationPools:
                    %s'.format([self.profiles.filter(p, has(p.delegationPool) && !(has(self.ipv6) &&
                    self.ipv6.delegationPools.exists(q, q.name == p.delegationPool)))[0].delegationPool])"
                  fieldPath: .profiles
                - rule: "!self.profiles.exists(p, has(p.filter) && !(has(self.filters) && self.filters.exists(q, q.name == p.filter)))"
                  message: has a profile whose filter is not among filters
                  messageExpression: "'has a profile whose filter is not among filters: %s'.format([self.profiles.filter(p, has(p.filter)
                    && !(has(self.filters) && self.filters.exists(q, q.name == p.filter)))[0].filter])"
                  fieldPath: .profiles
                - rule: self.nat.all(n, has(self.ipv4) && self.ipv4.pools.exists(q, q.name == n.pool))
                  message: names a pool that is not among ipv4.pools
                  fieldPath: .nat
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
