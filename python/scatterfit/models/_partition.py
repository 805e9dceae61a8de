from ._base import Model


class PartitionOfUnity(Model):
    _method = "partition_of_unity"
