# Generated from operator/api by `npm run generate:api`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: workerpools.kubebng.io
spec:
  group: kubebng.io
  scope: Namespaced
  names:
    kind: WorkerPool
    plural: workerpools
    singular: workerpool
    shortNames:
      - wp
    categories:
      - bng
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.replicas
          statusReplicasPath: .status.replicas
          labelSelectorPath: .status.selector
      additionalPrinterColumns:
        - name: Server
          type: string
          jsonPath: .spec.serverRef.name
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
          priority: 1
        - name: Desired
          type: integer
          jsonPath: .status.desiredReplicas
        - name: Serving
          type: integer
          jsonPath: .status.readyReplicas
        - name: Draining
          type: integer
          jsonPath: .status.governor.drainingWorkers
        - name: Sessions
          type: integer
          jsonPath: .status.sessions
        - name: CPU
          type: integer
          jsonPath: .status.governor.cpu
        - name: Config
          type: string
          jsonPath: .status.conditions[?(@.type=="Configured")].reason
        - name: Ports
          type: string
          jsonPath: .status.conditions[?(@.type=="Ports")].reason
        - name: Access
          type: string
          jsonPath: .spec.interfaces.access
          priority: 1
        - name: Decision
          type: string
          jsonPath: .status.governor.decision.reason
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          description: The workers that serve one access network for a PPPoEServer, and how their number changes.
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
                serverRef:
                  type: object
                  properties:
                    name:
                      type: string
                      minLength: 1
                      maxLength: 63
                      description: A PPPoEServer in the same namespace.
                  required:
                    - name
                  x-kubernetes-validations:
                    - rule: self == oldSelf
                      message: cannot be changed; make a new WorkerPool
                  description: The server that these workers belong to.
                interfaces:
                  type: object
                  properties:
                    access:
                      type: string
                      minLength: 1
                      maxLength: 127
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[^\s/:]+$')
                          message: must be a network interface name such as eth1
                      description: The port or bond that faces subscribers, by its name or an alternative name.
                    uplink:
                      description: The port that faces the network, which gets an XDP hook. Without it, downstream takes the slow path.
                      type: string
                      minLength: 1
                      maxLength: 127
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[^\s/:]+$')
                          message: must be a network interface name such as eth1
                    vlans:
                      default: []
                      description: 'The VLANs served: "100-199" is one tag, "7.1-4094" is two, "0" is untagged. Empty serves all.'
                      maxItems: 256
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
                    controlPriority:
                      default: 0
                      description: The 802.1p bits of tagged control frames.
                      type: integer
                      minimum: 0
                      maximum: 7
                    xdpMode:
                      default: Auto
                      description: Auto takes Native where the driver has it, else Generic.
                      type: string
                      enum:
                        - Auto
                        - Native
                        - Generic
                    spread:
                      default: Auto
                      description: Whether received PPPoE packets are handed out to other cores, since most NICs put all on one queue.
                      type: string
                      enum:
                        - Auto
                        - Always
                        - Never
                    nodes:
                      default: []
                      description: For nodes whose ports have other names. The first entry that a node matches applies.
                      maxItems: 64
                      type: array
                      items:
                        type: object
                        properties:
                          nodeSelector:
                            type: object
                            additionalProperties:
                              type: string
                            description: Labels that a node must all have.
                          access:
                            description: In place of interfaces.access, which NAS-Port-Id still names.
                            type: string
                            minLength: 1
                            maxLength: 127
                            x-kubernetes-validations:
                              - rule: self.matches(r'^[^\s/:]+$')
                                message: must be a network interface name such as eth1
                          uplink:
                            description: In place of interfaces.uplink.
                            type: string
                            minLength: 1
                            maxLength: 127
                            x-kubernetes-validations:
                              - rule: self.matches(r'^[^\s/:]+$')
                                message: must be a network interface name such as eth1
                        required:
                          - nodeSelector
                        x-kubernetes-validations:
                          - rule: has(self.access) || has(self.uplink)
                            message: needs access, uplink or both
                  required:
                    - access
                  x-kubernetes-validations:
                    - rule: "!has(self.uplink) || self.uplink != self.access"
                      message: must differ from access; leave it out to send downstream through the slow path
                      fieldPath: .uplink
                  description: The nodes' network ports.
                routing:
                  description: How the network finds subscribers.
                  default:
                    proxyArp: false
                  type: object
                  properties:
                    proxyArp:
                      default: false
                      description: Answer ARP for subscribers' addresses on the uplink, for a site without BGP.
                      type: boolean
                    bgp:
                      description: Run BIRD on the pool's nodes, to announce subscribers' routes. Off when absent.
                      type: object
                      properties:
                        localAs:
                          type: integer
                          minimum: 1
                          maximum: 4294967294
                          description: The nodes' AS number.
                        peers:
                          minItems: 1
                          maxItems: 16
                          type: array
                          items:
                            type: object
                            properties:
                              address:
                                type: string
                                maxLength: 45
                                x-kubernetes-validations:
                                  - rule: isIP(self) && !cidr('0.0.0.0/8').containsIP(self) && !cidr('127.0.0.0/8').containsIP(self) &&
                                      !cidr('224.0.0.0/3').containsIP(self) && !cidr('::/127').containsIP(self) &&
                                      !cidr('fe80::/10').containsIP(self) && !cidr('ff00::/8').containsIP(self)
                                    message: must be an IPv4 or IPv6 address, and not a loopback, link-local or multicast one
                                description: The router.
                              as:
                                type: integer
                                minimum: 1
                                maximum: 4294967294
                                description: The router's AS number. The same as localAs makes it iBGP.
                              bfd:
                                default: false
                                description: Watch the session with BFD.
                                type: boolean
                              passwordRef:
                                description: The TCP MD5 password (RFC 2385).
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
                              sourceAddress:
                                description: Each node peers from its address inside this. By default the route to the router chooses.
                                type: string
                                maxLength: 49
                                x-kubernetes-validations:
                                  - rule: isIP(self) || (isCIDR(self) && cidr(self) == cidr(self).masked())
                                    message: must be an address, or a prefix such as 10.0.0.0/8 with no host bits set
                              multihop:
                                default: false
                                description: The router is not on one of the node's links.
                                type: boolean
                            required:
                              - address
                              - as
                            x-kubernetes-validations:
                              - rule: "!has(self.sourceAddress) || self.sourceAddress.contains(':') == self.address.contains(':')"
                                message: must be of the same family as the router's address
                                fieldPath: .sourceAddress
                              - rule: "!self.bfd || !self.multihop || has(self.sourceAddress)"
                                message: is needed for BFD over several hops
                                fieldPath: .sourceAddress
                          description: Every node opens a session with each.
                        localPort:
                          default: 20179
                          description: The TCP port that BIRD listens on, which leaves 179 to the CNI. Routers need not reach it.
                          type: integer
                          minimum: 1024
                          maximum: 65535
                        announce:
                          default: []
                          description: What every node announces beside its subscribers' routes, such as an external IP for CoA.
                          maxItems: 16
                          type: array
                          items:
                            type: string
                            maxLength: 49
                            x-kubernetes-validations:
                              - rule: isIP(self) || (isCIDR(self) && cidr(self) == cidr(self).masked())
                                message: must be an address, or a prefix such as 10.0.0.0/8 with no host bits set
                      required:
                        - localAs
                        - peers
                maxSessionsPerNode:
                  default: 131072
                  description: Sizes the forwarding maps of each node. Standby copies count too.
                  type: integer
                  minimum: 64
                  maximum: 4194304
                replicas:
                  default: 1
                  description: The number of workers; under the governor, the number to start from.
                  type: integer
                  minimum: 0
                  maximum: 1000
                governor:
                  description: Automatic scaling.
                  default:
                    enabled: false
                    mode: Auto
                    minWorkers: 1
                    maxWorkers: 0
                    cpuThreshold: 80
                    cpuLowThreshold: 30
                    sessionsPerWorker: 500
                    scaleUpInterval: 10s
                    scaleDownInterval: 60s
                    rebalance: true
                  type: object
                  properties:
                    enabled:
                      default: false
                      description: Let the governor choose the number of workers, in place of replicas.
                      type: boolean
                    mode:
                      default: Auto
                      description: In Manual, replicas rules and decisions are only reported.
                      type: string
                      enum:
                        - Auto
                        - Manual
                    minWorkers:
                      default: 1
                      description: The fewest workers.
                      type: integer
                      minimum: 1
                      maximum: 1000
                    maxWorkers:
                      default: 0
                      description: The most workers; 0 is the CPU count of the eligible nodes.
                      type: integer
                      minimum: 0
                      maximum: 1000
                    cpuThreshold:
                      default: 80
                      description: Add a worker when mean CPU is over this percentage.
                      type: integer
                      minimum: 1
                      maximum: 100
                    cpuLowThreshold:
                      default: 30
                      description: Remove a worker when mean CPU is under this percentage.
                      type: integer
                      minimum: 0
                      maximum: 99
                    sessionsPerWorker:
                      default: 500
                      description: Add a worker when the mean is over this. A target, not a limit.
                      type: integer
                      minimum: 1
                      maximum: 1000000
                    scaleUpInterval:
                      default: 10s
                      description: The least time between two scale-ups.
                      type: string
                      maxLength: 20
                      x-kubernetes-validations:
                        - rule: self.matches(r'^([0-9]+(ms|s|m|h))+$')
                          message: must be a duration such as 500ms, 30s, 5m or 1h30m
                        - rule: "!self.matches(r'^([0-9]+(ms|s|m|h))+$') || (duration(self) >= duration('1s') && duration(self) <=
                            duration('24h'))"
                          message: must be from 1s to 24h
                    scaleDownInterval:
                      default: 60s
                      description: The least time between two scale-downs. None comes within half of it after a scale-up.
                      type: string
                      maxLength: 20
                      x-kubernetes-validations:
                        - rule: self.matches(r'^([0-9]+(ms|s|m|h))+$')
                          message: must be a duration such as 500ms, 30s, 5m or 1h30m
                        - rule: "!self.matches(r'^([0-9]+(ms|s|m|h))+$') || (duration(self) >= duration('1s') && duration(self) <=
                            duration('24h'))"
                          message: must be from 1s to 24h
                    rebalance:
                      default: true
                      description: Move groups until every worker is within 20% of the mean.
                      type: boolean
                  x-kubernetes-validations:
                    - rule: self.maxWorkers == 0 || self.maxWorkers >= self.minWorkers
                      message: must be 0, or at least minWorkers
                      fieldPath: .maxWorkers
                    - rule: self.cpuLowThreshold < self.cpuThreshold
                      message: must be below cpuThreshold
                      fieldPath: .cpuLowThreshold
                drain:
                  description: How a worker is emptied on scale-down or by hand.
                  default:
                    timeout: 30s
                    onTimeout: Migrate
                  type: object
                  properties:
                    timeout:
                      default: 30s
                      description: How long sessions get to end by themselves.
                      type: string
                      maxLength: 20
                      x-kubernetes-validations:
                        - rule: self.matches(r'^([0-9]+(ms|s|m|h))+$')
                          message: must be a duration such as 500ms, 30s, 5m or 1h30m
                        - rule: "!self.matches(r'^([0-9]+(ms|s|m|h))+$') || (duration(self) >= duration('0s') && duration(self) <=
                            duration('8760h'))"
                          message: must be from 0s to 8760h
                    onTimeout:
                      default: Migrate
                      description: "What happens to the rest: they move to other workers, are ended, or are waited for."
                      type: string
                      enum:
                        - Migrate
                        - Terminate
                        - Wait
                template:
                  description: The worker pods. `bng serve` ignores it.
                  default: {}
                  type: object
                  properties:
                    image:
                      description: By default the operator's own image.
                      type: string
                      minLength: 1
                      maxLength: 512
                    resources:
                      description: The worker container's resources.
                      type: object
                      properties:
                        requests:
                          description: As in a container.
                          type: object
                          additionalProperties:
                            anyOf:
                              - type: integer
                              - type: string
                            x-kubernetes-int-or-string: true
                            pattern: ^[0-9]+([.][0-9]+)?(m|k|[KMGTPE]i|[MGTPE]|[eE][0-9]+)?$
                        limits:
                          description: As in a container. A CPU limit under one core is the budget for CPU figures.
                          type: object
                          additionalProperties:
                            anyOf:
                              - type: integer
                              - type: string
                            x-kubernetes-int-or-string: true
                            pattern: ^[0-9]+([.][0-9]+)?(m|k|[KMGTPE]i|[MGTPE]|[eE][0-9]+)?$
                    nodeSelector:
                      description: Labels of the nodes that have the interfaces.
                      type: object
                      additionalProperties:
                        type: string
                    tolerations:
                      description: As in a pod.
                      maxItems: 64
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            description: The taint's key; empty matches all.
                            type: string
                          operator:
                            description: Whether the value is compared.
                            type: string
                            enum:
                              - Exists
                              - Equal
                          value:
                            description: The taint's value.
                            type: string
                          effect:
                            description: Absent matches all effects.
                            type: string
                            enum:
                              - NoSchedule
                              - PreferNoSchedule
                              - NoExecute
                          tolerationSeconds:
                            description: How long a NoExecute taint is tolerated.
                            type: integer
                            minimum: -2147483648
                            maximum: 2147483647
                    affinity:
                      description: As in a pod.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    labels:
                      description: Added to each pod.
                      type: object
                      additionalProperties:
                        type: string
                    annotations:
                      description: Added to each pod.
                      type: object
                      additionalProperties:
                        type: string
              required:
                - serverRef
                - interfaces
              x-kubernetes-validations:
                - rule: "!self.routing.proxyArp || has(self.interfaces.uplink)"
                  message: needs interfaces.uplink, where ARP is answered
                  fieldPath: .routing.proxyArp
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
                selector:
                  type: string
                  description: The label selector of the pool's pods.
                replicas:
                  type: integer
                  minimum: 0
                  description: Workers that exist.
                desiredReplicas:
                  type: integer
                  minimum: 0
                  description: Workers wanted, by spec.replicas or by the governor.
                readyReplicas:
                  type: integer
                  minimum: 0
                  description: Active workers that serve.
                updatedReplicas:
                  type: integer
                  minimum: 0
                  description: Workers made from the present template.
                sessions:
                  type: integer
                  minimum: 0
                  description: Sessions on this pool's workers.
                governor:
                  type: object
                  properties:
                    maxWorkers:
                      type: integer
                      minimum: 0
                      description: The limit in force, with 0 resolved to a CPU count.
                    currentWorkers:
                      type: integer
                      minimum: 0
                      description: Workers in any state.
                    activeWorkers:
                      type: integer
                      minimum: 0
                      description: Workers that take new sessions.
                    drainingWorkers:
                      type: integer
                      minimum: 0
                      description: Workers being emptied.
                    pendingRemovalWorkers:
                      type: integer
                      minimum: 0
                      description: Empty workers about to be deleted.
                    cpu:
                      type: integer
                      minimum: 0
                      description: Mean CPU of active workers, in percent.
                    meanSessions:
                      type: integer
                      minimum: 0
                      description: Sessions per active worker.
                    imbalancePercent:
                      type: integer
                      minimum: 0
                      description: How far the furthest active worker is from that mean.
                    decision:
                      type: object
                      properties:
                        action:
                          type: string
                          enum:
                            - none
                            - scale_up
                            - scale_down
                          description: What the governor chose.
                        reason:
                          type: string
                          description: Why, in one word, such as cpu_high.
                        message:
                          type: string
                          description: Why, with the figures.
                        at:
                          type: string
                          format: date-time
                          description: When it first came to this decision.
                      required:
                        - action
                        - reason
                        - message
                        - at
                      description: The latest decision, which also says why nothing is scaling.
                    lastScaling:
                      description: The last decision that changed the number of workers.
                      type: object
                      properties:
                        action:
                          type: string
                          enum:
                            - none
                            - scale_up
                            - scale_down
                          description: What the governor chose.
                        reason:
                          type: string
                          description: Why, in one word, such as cpu_high.
                        message:
                          type: string
                          description: Why, with the figures.
                        at:
                          type: string
                          format: date-time
                          description: When it first came to this decision.
                      required:
                        - action
                        - reason
                        - message
                        - at
                  required:
                    - maxWorkers
                    - currentWorkers
                    - activeWorkers
                    - drainingWorkers
                    - pendingRemovalWorkers
                    - cpu
                    - meanSessions
                    - imbalancePercent
                    - decision
                  description: The governor's figures and decisions.
