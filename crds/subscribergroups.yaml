# Generated from operator/api by `npm run generate:api`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: subscribergroups.kubebng.io
spec:
  group: kubebng.io
  scope: Namespaced
  names:
    kind: SubscriberGroup
    plural: subscribergroups
    singular: subscribergroup
    shortNames:
      - sg
  versions:
    - name: v1alpha1
      served: true
      storage: true
      additionalPrinterColumns:
        - name: Server
          type: string
          jsonPath: .spec.serverRef.name
        - name: MAC
          type: string
          jsonPath: .spec.mac
        - name: Owner
          type: string
          jsonPath: .spec.owner
        - name: Standby
          type: string
          jsonPath: .spec.standby
        - name: Epoch
          type: integer
          jsonPath: .spec.epoch
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          description: The balancer's record of one group of sessions and its addresses. Only the balancer writes it.
          required:
            - spec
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
                      description: A PPPoEServer.
                  required:
                    - name
                  description: The server that the group belongs to.
                id:
                  type: integer
                  minimum: 0
                  maximum: 65535
                  description: The last two bytes of the MAC.
                pool:
                  type: string
                  description: The WorkerPool.
                mac:
                  type: string
                  description: The MAC that subscribers of this group talk to.
                epoch:
                  type: integer
                  minimum: 0
                  maximum: 4294967295
                  description: The highest epoch granted.
                owner:
                  type: string
                  description: The worker that was granted that epoch.
                standby:
                  default: ""
                  description: The worker that may take over; empty without one.
                  type: string
                leaseVersion:
                  type: integer
                  minimum: 0
                  maximum: 4294967295
                  description: Rises with each change of blocks.
                blocks:
                  default: []
                  description: The addresses leased to the group.
                  type: array
                  items:
                    type: object
                    properties:
                      kind:
                        type: string
                        enum:
                          - Ipv4
                          - Ipv6
                          - Delegated
                        description: Which list of pools the block came from.
                      pool:
                        type: string
                        description: The address pool.
                      cidr:
                        type: string
                        description: The addresses.
                      unitLength:
                        type: integer
                        minimum: 0
                        maximum: 128
                        description: The prefix length that one session gets.
                    required:
                      - kind
                      - pool
                      - cidr
                      - unitLength
                quarantine:
                  description: Set for an hour after the sessions of the group were lost.
                  type: object
                  properties:
                    until:
                      type: integer
                      minimum: 0
                      description: Milliseconds since 1970.
                    blocks:
                      default: []
                      description: Leased again before then only if no other address is left.
                      type: array
                      items:
                        type: object
                        properties:
                          kind:
                            type: string
                            enum:
                              - Ipv4
                              - Ipv6
                              - Delegated
                            description: Which list of pools the block came from.
                          pool:
                            type: string
                            description: The address pool.
                          cidr:
                            type: string
                            description: The addresses.
                          unitLength:
                            type: integer
                            minimum: 0
                            maximum: 128
                            description: The prefix length that one session gets.
                        required:
                          - kind
                          - pool
                          - cidr
                          - unitLength
                  required:
                    - until
              required:
                - serverRef
                - id
                - pool
                - mac
                - epoch
                - owner
                - leaseVersion
