# One image for the operator, the balancer, the workers and the BGP speakers. BASE is any Debian 12 image.
ARG BASE=docker.io/library/debian:bookworm-slim

FROM ${BASE} AS toolchain
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates clang gcc libbpf-dev libc6-dev npm \
 && rm -rf /var/lib/apt/lists/*
WORKDIR /src

# Debian's npm only fetches: the package brings the Node that it runs on.
# Behind a proxy or a mirror, pass --secret id=ca,src=CA_BUNDLE or --secret id=npmrc,src=FILE.
FROM toolchain AS packages
# The lock file repeats what npm needs of package.json, so this slow step is run again only when a dependency changes.
COPY package-lock.json ./
RUN --mount=type=secret,id=ca --mount=type=secret,id=npmrc,target=/root/.npmrc \
    if [ -s /run/secrets/ca ]; then export NODE_EXTRA_CA_CERTS=/run/secrets/ca; fi \
 && node -e 'fs.writeFileSync("package.json", JSON.stringify(require("./package-lock.json").packages[""]))' \
 && npm ci --ignore-scripts --no-audit --no-fund --loglevel error \
 && rm -rf node_modules/node-linux-*/include node_modules/node-linux-*/share \
 && cp -al /src /production && cd /production \
 && npm prune --ignore-scripts --no-audit --no-fund --loglevel error --omit dev --no-save \
 && find node_modules \( -name '*.d.ts' -o -name '*.map' \) -type f -delete \
 && rm -rf /root/.npm

FROM packages AS build
COPY . .
RUN scripts/build-native \
 && bin/runtime node scripts/generate-proto.ts \
 && npm run compile -- --noCheck \
 && mkdir /out && cp -r --parents bin build dist proto/*.proto package.json LICENSE /out

FROM ${BASE}
RUN apt-get update \
 && apt-get install -y --no-install-recommends bird2 libatomic1 libbpf1 libstdc++6 \
 && rm -rf /var/lib/apt/lists/* \
 && ln -s /opt/kube-bng/bin/bng /opt/kube-bng/bin/pppoetest /usr/local/bin/
COPY --from=packages /production/node_modules /opt/kube-bng/node_modules
COPY --from=build /out /opt/kube-bng
USER 65532:65532
ENTRYPOINT ["/opt/kube-bng/bin/bng"]
