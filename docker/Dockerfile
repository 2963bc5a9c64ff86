# Build from the repository's root: docker build -f docker/Dockerfile -t rastro .
FROM node:20-bookworm-slim AS build
RUN apt-get update && apt-get install --yes --no-install-recommends gcc libc6-dev
COPY . /source
RUN /source/docker/install rastro /opt/rastro

FROM node:20-bookworm-slim
COPY docker/install /usr/local/lib/rastro-install
RUN /usr/local/lib/rastro-install programs \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -o node -g node /repository /workspace \
  && ln -s /opt/rastro/lib/node_modules/rastro/examples /examples
COPY --from=build /opt/rastro /opt/rastro

ENV PATH=/opt/rastro/bin:$PATH \
  RASTRO_HOME=/workspace/.rastro \
  RASTRO_REPOSITORY=/repository/repository.git
USER node
WORKDIR /workspace
EXPOSE 8000
# The explorer refuses this address without RASTRO_UI_PASSWORD or RASTRO_UI_TOKEN.
CMD ["rastro", "ui", "--host", "0.0.0.0", "--port", "8000"]
