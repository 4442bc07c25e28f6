# From the root of the checkout: docker build -f containers/Dockerfile -t parhodge .
ARG BASE=debian:12-slim

FROM ${BASE} AS libraries
COPY containers/install.sh /usr/local/sbin/install-parhodge
RUN install-parhodge libraries

FROM libraries AS build
COPY pyproject.toml setup.py MANIFEST.in README.md /source/
COPY parhodge /source/parhodge
RUN install-parhodge build /source

FROM libraries
COPY --from=build /opt/parhodge /opt/parhodge
RUN useradd --create-home --uid 1000 parhodge && install -d -o parhodge -g parhodge /data
# Apptainer reads this folder, also in an image that it converts from this one.
COPY containers/environment.sh /.singularity.d/env/92-parhodge.sh
ENV PATH=/opt/parhodge/bin:/usr/local/bin:/usr/bin:/bin
USER parhodge
WORKDIR /data
CMD ["parhodge", "--help"]
